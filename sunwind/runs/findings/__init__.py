"""Findings: what would make an engineer distrust a finished run, or act on it."""
