"""Vitrage's REST API under `/v1`, as python-vitrageclient uses it. It knows no tenants."""

from fastapi import APIRouter

from gridwarden.daemon.adapters.vitrage import alarms, events, resources, templates, unserved

router = APIRouter(include_in_schema=False)
for module in (alarms, events, resources, templates, unserved):
    router.include_router(module.router)
