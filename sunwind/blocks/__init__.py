"""Blocks, the one form of physics and control, and their compilation."""
