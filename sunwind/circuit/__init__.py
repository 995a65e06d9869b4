"""Circuits: their elements, the model that a solver runs, and its state equations."""
