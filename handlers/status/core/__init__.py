"""The decision point: no I/O, and the time is passed in."""
