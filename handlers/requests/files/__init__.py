"""What operations do to one file: its lock, its replicas and its catalog entries."""
