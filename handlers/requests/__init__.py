"""Runs ordered data operations until they are done."""
