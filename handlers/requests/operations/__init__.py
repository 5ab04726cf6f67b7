"""The handlers of the built-in operation types."""
