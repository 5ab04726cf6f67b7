"""Asks each datasource for a listing."""

import asyncio
from collections import Counter

from aio_pika.exceptions import AMQPError

from gridwarden.daemon.doctor.findings import Finding, Findings, connection_fix, failed, ok, warning
from gridwarden.handlers.connectors.openstack.notifications import listen
from gridwarden.handlers.scenarios.datasources.feed import reason_for
from gridwarden.handlers.scenarios.datasources.registry import Configured
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.datasources import NotificationSettings, OpenStackSettings

_PATIENCE_SECONDS = 25
_USUAL_FIX = "check its address and login, and that the login may read everything"


async def examine_datasource(configured: Configured) -> Findings:
    datasource = configured.open()
    try:
        listing = await asyncio.wait_for(datasource.fetch(), _PATIENCE_SECONDS)
        for failure in listing.failures:
            yield failed(failure, _USUAL_FIX)
        counts = Counter(properties["type"] for properties in listing.resources.values())
        if counts or not listing.failures:
            kinds = [f"{count} {kind}" for kind, count in counts.items()]
            yield ok(f"it lists {', '.join(kinds) or f'{len(listing.alarms)} alarms'}")
        if (
            isinstance(settings := configured.settings, OpenStackSettings)
            and settings.notifications
        ):
            yield await _try_listening(settings.notifications)
    except (TemporaryError, PermanentError) as error:
        yield failed(reason_for(error), connection_fix(error, "its `ca` setting") or _USUAL_FIX)
    except TimeoutError:
        fix = "a large cloud takes longer; see `gridwarden sources` once the daemon runs"
        yield warning(f"its listing did not end within {_PATIENCE_SECONDS} s", fix)
    finally:
        await datasource.close()


async def _try_listening(settings: NotificationSettings) -> Finding:
    try:
        async with listen(settings):
            return ok("it can receive notifications")
    except (TemporaryError, AMQPError) as error:
        return warning(reason_for(error), "correct notifications.url; until then it only polls")
