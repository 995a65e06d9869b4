"""Power electronics and sizing of solar-wind-battery systems."""
