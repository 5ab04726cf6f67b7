"""Writes the parts of the manual's reference that come from the code. Run it with `make docs`."""
