"""System files and results on disk."""
