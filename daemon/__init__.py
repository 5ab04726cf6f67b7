"""The process: intake, outbox, scheduler, HTTP, command line and wiring."""
