"""A year hour by hour: dispatch, economics, search and surrogate."""
