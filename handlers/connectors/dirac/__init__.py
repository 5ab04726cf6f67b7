"""Calls to DIRAC's services, over HTTPS or `dips://`."""

from gridwarden.handlers.connectors.dirac.client import Dirac

__all__ = ["Dirac"]
