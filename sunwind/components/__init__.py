"""A module for each table of the system file. `component.py` gives their protocol."""
