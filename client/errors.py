"""Failures, sorted by whether trying again can help."""

import errno
import re


class ClientError(Exception):
    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status
        """The HTTP status, if there was an answer."""


class UnreachableError(ClientError, ConnectionError):
    """No usable answer came. It may have taken effect: repeat a message under the same id."""


class RefusedError(ClientError):
    """The answer was no, and will be no again."""


def describe_failure(error: BaseException) -> str:
    """A network failure in few words. Libraries quote URLs, so passwords are taken out."""
    if isinstance(error, TimeoutError):
        return "timed out"
    if isinstance(error, OSError) and error.errno == errno.ECONNREFUSED:
        return "connection refused"
    return re.sub(r"://[^/\s]*@", "://", str(error)) or type(error).__name__
