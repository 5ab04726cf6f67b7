"""How a call to DIRAC fails."""

from gridwarden.handlers.spine.errors import PermanentError, TemporaryError


class DiracUnavailableError(TemporaryError):
    """The service did not answer, or not in DIRAC's protocol."""


class DiracRefusedError(TemporaryError):
    """The service answered with an error. DIRAC does not say whether a repeat can succeed."""


class PermissionDeniedError(PermanentError):
    """DIRAC's catalog does not let the request's owner do this to the file."""


class NotAuthorisedError(TemporaryError):
    """DIRAC does not let this caller use the method at all. Its configuration can change that."""


class NoSuchMethodError(PermanentError):
    """The service does not have the method."""


class NoSuchFileError(PermanentError):
    """DIRAC's catalog does not know the file."""
