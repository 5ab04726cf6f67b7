"""The configuration file: reading, checking, planning and reloading it."""
