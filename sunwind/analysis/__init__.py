"""Analyses in the time domain: transient, steady state, losses and spectra."""
