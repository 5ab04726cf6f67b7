"""Calls to DIRAC's services, for the ForwardDISET and SetFileStatus operations."""

from gridwarden.handlers.connectors.dirac.client import Dirac

__all__ = ["Dirac"]
