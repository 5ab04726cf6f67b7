"""What every job stands on: transactions, causes, timers, leases and ownership."""
