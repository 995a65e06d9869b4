"""Small-signal models, control loops and their gains."""
