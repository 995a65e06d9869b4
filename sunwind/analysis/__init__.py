"""Running a system or circuit, and what is learnt from the run."""
