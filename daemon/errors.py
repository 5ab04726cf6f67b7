"""Failures of the process itself."""


class StartupError(Exception):
    """Something about the machine or the stored state that an operator must put right."""
