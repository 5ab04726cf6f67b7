"""Requests: ordered data operations, run until they are done."""
