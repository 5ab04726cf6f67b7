"""Upkeep of PostgreSQL: the embedded server, migrations and retention."""
