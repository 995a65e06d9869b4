"""What several components use: a converter to the bus, checks of limits, and hourly inputs."""
