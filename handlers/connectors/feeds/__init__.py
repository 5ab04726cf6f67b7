"""Outside systems that measurements are read from."""
