"""The owner's graph in memory, and how a transaction changes and stores it."""
