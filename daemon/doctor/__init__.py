"""Tries everything that a configuration depends on, and says what to fix."""
