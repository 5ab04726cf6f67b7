"""The process: intake, outbox, scheduler, HTTP, command line and wiring."""

from gridwarden.schema.compat import finder

finder.install()
