"""Solvers for circuits and block diagrams, independent of any converter topology."""
