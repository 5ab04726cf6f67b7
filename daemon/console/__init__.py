"""The web console: its files, and the summaries that it draws across the jobs' tables."""
