"""Components joined on a DC bus, and each fidelity built from that one description."""
