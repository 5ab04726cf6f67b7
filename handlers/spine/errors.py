"""Failures, classified by what happens next."""


class TemporaryError(Exception):
    """Trying again later may work. Any error of an unknown type is treated the same way."""


class PermanentError(Exception):
    """Trying again cannot work."""


class DatabaseUnavailableError(Exception):
    """The database is away or cannot take writes. Nobody's input is at fault: wait and repeat."""


class ContentionError(DatabaseUnavailableError):
    """The transaction lost a race, and can be repeated at once."""


class NotOwnerError(Exception):
    """Another process owns this job, or this one has not finished taking over."""
