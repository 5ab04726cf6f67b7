"""Matches templates on a topology graph, and does and undoes their actions."""
