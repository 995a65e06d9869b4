"""Tables of values through a year, brought to 8,760 hours of local standard time."""
