"""Readers of CSV files and workbooks, time profiles, and the 8,760-hour year."""
