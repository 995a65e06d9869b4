"""Exact stepping of piecewise-linear circuits, with located events."""
