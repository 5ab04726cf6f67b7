"""Runs timelines through the real jobs, on a virtual clock."""
