"""The four jobs, the spine they stand on, and the connectors to outside systems."""

from gridwarden.schema.compat import finder

finder.install()
