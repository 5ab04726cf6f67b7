"""Everything that exists only to keep programs written against a release working."""
