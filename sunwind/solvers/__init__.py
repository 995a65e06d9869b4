"""Solvers for circuits and block diagrams. They know no topology."""
