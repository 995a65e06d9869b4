"""Circuits: elements, netlists in and out, and the matrices of each switch state."""
