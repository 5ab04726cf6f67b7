"""The spine's Prometheus metrics."""

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

from gridwarden.schema.queues import Queue

disable_created_metrics()  # type: ignore[no-untyped-call]

MESSAGES = Counter("gridwarden_messages", "Messages taken in", ["queue", "outcome"])
ITEMS = Counter("gridwarden_items", "Items of those messages", ["queue", "outcome"])
BATCH_SECONDS = Histogram("gridwarden_batch_seconds", "Time to apply one batch", ["queue"])
EVENTS_PUBLISHED = Counter("gridwarden_events_published", "Events that the broker has confirmed")
RELOADS = Counter("gridwarden_reloads", "Reloads of the configuration", ["outcome"])
RELOAD_OK = Gauge("gridwarden_last_reload_successful", "Whether the last reload was accepted")
OWNER = Gauge("gridwarden_owner", "Whether this process owns the job", ["owned_job"])
DIRAC_CALLS = Counter("gridwarden_dirac_calls", "Calls by DIRAC's clients", ["method", "outcome"])

# A series that appears only with its first increment hides that increment from `rate`.
for queue in Queue:
    BATCH_SECONDS.labels(queue)
    for outcome in ("new", "duplicate"):
        MESSAGES.labels(queue, outcome)
    for outcome in ("applied", "rejected"):
        ITEMS.labels(queue, outcome)
for outcome in ("accepted", "refused"):
    RELOADS.labels(outcome)
