"""Tells people of changes: digests, their delivery, and silences."""
