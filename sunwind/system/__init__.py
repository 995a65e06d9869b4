"""A system: components joined on a DC bus, and the model of each fidelity."""
