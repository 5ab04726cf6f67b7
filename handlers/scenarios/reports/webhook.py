"""Turns what Alertmanager posts into a notice."""

from dataclasses import replace
from datetime import datetime

import structlog

from gridwarden.handlers.connectors.reverse_dns import ReverseDns
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.schema.alerts import DATASOURCE, Alert, AlertNotice, addresses_to_resolve
from gridwarden.schema.config.alertmanager import AlertmanagerSettings
from gridwarden.schema.reports import Notice, Report
from gridwarden.schema.text import storable

log = structlog.get_logger()

_DNS = ReverseDns()


async def reports_of(alerts: list[Alert], settings: AlertmanagerSettings) -> list[Report]:
    addresses = set()
    if any(mapping.resolve for mapping in settings.mappings):
        async for alert in paced(alerts):
            addresses.update(addresses_to_resolve(alert.labels, settings))
    host_names = await _DNS.names_of(addresses)
    return [alert.report(settings, host_names) async for alert in paced(alerts)]


async def read_notice(posted: AlertNotice, settings: AlertmanagerSettings, now: datetime) -> Notice:
    if posted.truncated_alerts:
        advice = "remove max_alerts from the receiver, or set [alertmanager] urls"
        log.warning("a notice was truncated", left_out=posted.truncated_alerts, advice=advice)
    firing = await reports_of([each for each in posted.alerts if each.status == "firing"], settings)
    endings = [each.ending() async for each in paced(posted.alerts) if each.status == "resolved"]
    group = storable(posted.group_key) if posted.group_key else None
    if not settings.urls:  # A poll knows when an alert has ended, so it needs neither.
        expires = now + settings.lifetime if settings.lifetime else None
        firing = [replace(each, group=group, expires=expires) async for each in paced(firing)]
    return Notice(DATASOURCE, firing, endings, group if posted.truncated_alerts else None)
