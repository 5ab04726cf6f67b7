"""The webhook that turns Alertmanager's alerts into alarms on vertices."""

import json

from fastapi import APIRouter

from gridwarden.daemon.http.dependencies import Operating, Running
from gridwarden.daemon.intake.message import Message
from gridwarden.schema.alerts import AlertAnswer, AlertNotice
from gridwarden.schema.queues import Queue

router = APIRouter(tags=["alarms"])

_EVENTS_A_MESSAGE = 1000


@router.post("/api/v1/alertmanager")
async def receive_alerts(notice: AlertNotice, caller: Operating, daemon: Running) -> AlertAnswer:
    """The receiver for Alertmanager's `webhook_configs`. Answers after the commit."""
    sound = notice.model_copy(update={"alerts": [a for a in notice.alerts if a.is_storable]})
    unplaced = await daemon.jobs.scenarios.commands.receive_alerts(sound, caller.name)
    # The intake sets these aside among the rejected items, with their bytes and the reason.
    unstorable = [alert for alert in notice.alerts if not alert.is_storable]
    events = [e for alert in unstorable for e in alert.graph_events((), daemon.config.alertmanager)]
    rejected = []
    for start in range(0, len(events), _EVENTS_A_MESSAGE):
        body = json.dumps(events[start : start + _EVENTS_A_MESSAGE]).encode()
        message = Message(body, f"from Alertmanager, as {caller.name}")
        answer = await daemon.intakes[Queue.GRAPH_EVENT].accept(message)
        rejected += [refusal.reason for refusal in answer.rejected]
    firing = sum(alert.status == "firing" for alert in notice.alerts)
    resolved = len(notice.alerts) - firing
    return AlertAnswer(firing=firing, resolved=resolved, unplaced=unplaced, rejected=rejected)
