"""The spine's Prometheus metrics."""

from prometheus_client import Counter, Gauge, Histogram

MESSAGES = Counter("gridwarden_messages", "Messages taken in", ["queue", "outcome"])
ITEMS = Counter("gridwarden_items", "Items of those messages", ["queue", "outcome"])
BATCH_SECONDS = Histogram("gridwarden_batch_seconds", "Time to apply one batch", ["queue"])
EVENTS_PUBLISHED = Counter("gridwarden_events_published", "Events that the broker has confirmed")
RELOADS = Counter("gridwarden_reloads", "Reloads of the configuration", ["outcome"])
RELOAD_OK = Gauge("gridwarden_last_reload_successful", "Whether the last reload was accepted")
OWNER = Gauge("gridwarden_owner", "Whether this process owns the job", ["owned_job"])
