"""The result of a time-domain run."""
