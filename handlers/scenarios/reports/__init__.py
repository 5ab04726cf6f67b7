"""Alarms that monitors report, and their placement on the resources that they are about."""
