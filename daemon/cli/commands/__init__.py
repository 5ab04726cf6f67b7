"""Every module here has `commands`. Heavy imports wait until a command runs."""
