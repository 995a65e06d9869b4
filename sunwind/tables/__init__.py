"""Tables and time series as people save them: profiles, and the 8,760-hour year."""
