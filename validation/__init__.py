"""Seeded random converters, compared with ngspice run to convergence. Not part of the wheel."""
