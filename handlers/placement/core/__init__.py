"""The decisions of placement, without I/O."""
