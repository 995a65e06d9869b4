"""A function for each topology, which draws its operating point and adds its parts to a Builder."""
