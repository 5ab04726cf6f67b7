"""The least that the daemon's user must be allowed in RabbitMQ."""

import re

from gridwarden.daemon.broker.topology import DEAD_LETTERS
from gridwarden.schema.queues import EVENTS_EXCHANGE, Queue

REPLIES = "amq.default"
"""What RabbitMQ's permissions call the default exchange."""
_QUEUES = tuple(queue.value for queue in Queue)
NEEDED = {
    "configure": (*_QUEUES, EVENTS_EXCHANGE, DEAD_LETTERS),
    "write": (EVENTS_EXCHANGE, DEAD_LETTERS, REPLIES),
    "read": (*_QUEUES, DEAD_LETTERS),
}


def patterns() -> list[str]:
    """The last three arguments of `rabbitmqctl set_permissions`."""
    return [f"^({'|'.join(names)})$".replace(".", re.escape(".")) for names in NEEDED.values()]
