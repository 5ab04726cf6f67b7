"""Finds users' own code, and runs it where it cannot stall the daemon."""
