"""Physical models of sources, storage and loads."""
