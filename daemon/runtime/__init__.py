"""The running process: start, wiring, elections, scheduling and shutdown."""
