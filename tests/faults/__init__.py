"""Two daemons under load and faults, and a checker of what they leave behind."""
