"""Why FTS did not take a job, or cannot tell about one."""

from gridwarden.handlers.spine.errors import PermanentError, TemporaryError


class FtsJobLostError(TemporaryError):
    """FTS does not know the job. Its transfers have to be submitted again."""


class FtsUnavailableError(TemporaryError):
    """FTS did not answer, or failed. A job that was being submitted may exist all the same."""


class FtsRefusedError(Exception):
    """FTS has made no job. One transfer may be the reason, and the others may do without it."""

    by_link = True
    """Whether the reason holds for every file between two storages, or else for single files."""


class FtsInvalidError(FtsRefusedError, PermanentError):
    """FTS takes offence at a transfer's description."""

    by_link = False


class FtsUnsuitedError(FtsRefusedError, PermanentError):
    """FTS cannot copy between these storages: one is a local folder, or takes no token."""


class FtsBannedError(FtsRefusedError, TemporaryError):
    """FTS's operators have banned one of the storages."""


class FtsTokenError(FtsRefusedError, TemporaryError):
    """A storage's token cannot be had, or FTS does not accept it now."""


class FtsConflictError(FtsRefusedError, TemporaryError):
    """Another job is writing to one of the destinations."""

    by_link = False
