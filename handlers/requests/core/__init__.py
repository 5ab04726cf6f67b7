"""What a request needs, how it advances and whose turn it is. No I/O."""
