"""Replication through FTS: planning transfers, submitting jobs, and adopting what arrives."""
