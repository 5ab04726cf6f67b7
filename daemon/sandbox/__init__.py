"""Private servers that live as long as a demonstration or a test."""
