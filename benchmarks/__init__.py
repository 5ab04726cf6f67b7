"""Measures gridwarden beside what it replaces. See docs/performance.md."""
