"""Templates' calls to outside systems: their order and their delivery."""
