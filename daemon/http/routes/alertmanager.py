"""The webhook that turns Alertmanager's alerts into alarms on vertices."""

import json

import structlog
from fastapi import APIRouter

from gridwarden.daemon.http.dependencies import Operating, Running
from gridwarden.daemon.intake.message import Message
from gridwarden.daemon.runtime.daemon import Daemon
from gridwarden.schema.alerts import Alert, AlertAnswer, AlertNotice
from gridwarden.schema.queues import Queue
from gridwarden.schema.text import storable

router = APIRouter(tags=["alarms"])
log = structlog.get_logger()

_EVENTS_A_MESSAGE = 1000


@router.post("/api/v1/alertmanager")
async def receive_alerts(notice: AlertNotice, caller: Operating, daemon: Running) -> AlertAnswer:
    """The receiver for Alertmanager's `webhook_configs`. Answers after the commit."""
    firing = [alert for alert in notice.alerts if alert.status == "firing"]
    targets = await _find_targets(daemon, firing)
    events = [
        event
        for alert in notice.alerts
        for event in alert.graph_events(
            targets.get(alert.vertex_id, ()), daemon.config.alertmanager
        )
    ]
    rejected = []
    for start in range(0, len(events), _EVENTS_A_MESSAGE):
        body = json.dumps(events[start : start + _EVENTS_A_MESSAGE]).encode()
        message = Message(body, f"from Alertmanager, as {caller.name}")
        answer = await daemon.intakes[Queue.GRAPH_EVENT].accept(message)
        rejected += [refusal.reason for refusal in answer.rejected]
    unplaced = [alert.labels for alert in firing if not targets.get(alert.vertex_id)]
    if unplaced:
        log.warning("alerts found no vertex", count=len(unplaced), first=unplaced[0])
    resolved = len(notice.alerts) - len(firing)
    return AlertAnswer(firing=len(firing), resolved=resolved, unplaced=unplaced, rejected=rejected)


async def _find_targets(daemon: Daemon, alerts: list[Alert]) -> dict[str, list[str]]:
    subjects = {
        alert.vertex_id: {key: storable(value) for key, value in subject.items()}
        for alert in alerts
        if (subject := alert.subject(daemon.config.alertmanager))
    }
    found = await daemon.jobs.scenarios.queries.find_vertices(list(subjects.values()))
    # An edge waits for its ends, so an alert that names an id may come before that vertex.
    return {
        alarm: [subject["id"]] if subject.keys() == {"id"} else vertices
        for (alarm, subject), vertices in zip(subjects.items(), found, strict=True)
    }
