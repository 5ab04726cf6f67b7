"""The demonstration: one outage, from alarm to recovery."""
