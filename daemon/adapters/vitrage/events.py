"""`vitrage event post`, Alertmanager's notices at the same address, and signs of life."""

from typing import Any

from fastapi import Request

from gridwarden.daemon.adapters.vitrage.protocol import Operating, Reader, VitrageRouter
from gridwarden.daemon.http.dependencies import Running
from gridwarden.daemon.http.routes.alertmanager import receive_alerts
from gridwarden.schema.alerts import AlertNotice
from gridwarden.schema.bodies import Body
from gridwarden.schema.doctor_events import DoctorEvent

router = VitrageRouter()


@router.post("/v1/event")
async def post_event(request: Request, caller: Operating, daemon: Running) -> None:
    """Doctor's own monitors may send a list of events."""
    items = Body(await request.body()).items
    for event in list(map(_parse, items)):
        if isinstance(event, AlertNotice):
            await receive_alerts(event, caller, daemon)
        else:
            await daemon.jobs.scenarios.commands.receive_doctor_event(event, caller.name)


def _parse(item: object) -> AlertNotice | DoctorEvent:
    is_notice = isinstance(item, dict) and "alerts" in item
    return AlertNotice.model_validate(item) if is_notice else DoctorEvent.model_validate(item)


@router.get("/v1/status")
async def status(_: Reader, _daemon: Running) -> dict[str, str]:
    return {"reason": "OK"}


@router.get("/healthcheck")
async def healthcheck(_daemon: Running) -> dict[str, Any]:
    return {"detailed": False, "reasons": ["OK"]}
