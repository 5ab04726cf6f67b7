"""What other programs import to publish to gridwarden and to query it."""

from importlib import import_module
from typing import TYPE_CHECKING

from gridwarden.client.errors import ClientError, RefusedError, UnreachableError
from gridwarden.schema.compat import finder

if TYPE_CHECKING:
    from gridwarden.client.asynchronous import AsyncClient
    from gridwarden.client.blocking import BlockingSubscription, Client
    from gridwarden.client.messages import Receipt, Via
    from gridwarden.client.publisher import Forwarding
    from gridwarden.client.subscription import Subscription
    from gridwarden.schema.answers import Answer
    from gridwarden.schema.availability import Availability
    from gridwarden.schema.elements import Element
    from gridwarden.schema.events import Event
    from gridwarden.schema.faults import InputError
    from gridwarden.schema.pileups import PileupProgress, PileupWish
    from gridwarden.schema.rejected import RejectedItem
    from gridwarden.schema.request_reports import BulkOutcome, ErrorGroup
    from gridwarden.schema.request_views import Assignment, Lease
    from gridwarden.schema.scenarios import Alarm, RootCauses
    from gridwarden.schema.storages import Evacuation, StoredFile
    from gridwarden.schema.why import Explanation

finder.install()

__all__ = [
    "Alarm",
    "Answer",
    "Assignment",
    "AsyncClient",
    "Availability",
    "BlockingSubscription",
    "BulkOutcome",
    "Client",
    "ClientError",
    "Element",
    "ErrorGroup",
    "Evacuation",
    "Event",
    "Explanation",
    "Forwarding",
    "InputError",
    "Lease",
    "PileupProgress",
    "PileupWish",
    "Receipt",
    "RefusedError",
    "RejectedItem",
    "RootCauses",
    "StoredFile",
    "Subscription",
    "UnreachableError",
    "Via",
]

# Imported on first use: the command line and the pytest plugin must start without them.
_MODULES = {
    "Alarm": "schema.scenarios",
    "Answer": "schema.answers",
    "Assignment": "schema.request_views",
    "AsyncClient": "client.asynchronous",
    "Availability": "schema.availability",
    "BlockingSubscription": "client.blocking",
    "BulkOutcome": "schema.request_reports",
    "Client": "client.blocking",
    "Element": "schema.elements",
    "ErrorGroup": "schema.request_reports",
    "Evacuation": "schema.storages",
    "Event": "schema.events",
    "Explanation": "schema.why",
    "Forwarding": "client.publisher",
    "InputError": "schema.faults",
    "Lease": "schema.request_views",
    "PileupProgress": "schema.pileups",
    "PileupWish": "schema.pileups",
    "Receipt": "client.messages",
    "RejectedItem": "schema.rejected",
    "RootCauses": "schema.scenarios",
    "StoredFile": "schema.storages",
    "Subscription": "client.subscription",
    "Via": "client.messages",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"gridwarden.{_MODULES[name]}"), name)
