"""Rucio, over its REST interface: replication rules, and a file catalog."""
