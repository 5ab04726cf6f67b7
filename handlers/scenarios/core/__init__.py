"""Template matching, in memory and without I/O."""
