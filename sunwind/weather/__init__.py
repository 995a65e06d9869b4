"""A site and its year of sun, wind and temperature."""
