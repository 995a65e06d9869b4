"""Sources, storage and loads."""
