"""What a change of rules would do."""

from pydantic import BaseModel

from gridwarden.schema.elements import PlannedStorage, StatusPlan
from gridwarden.schema.scenarios import ScenarioPlan


class Plan(BaseModel):
    scenarios: ScenarioPlan
    status: StatusPlan
    """Given the deduced states that `scenarios` leads to."""
    storages: list[PlannedStorage] = []
    """The changes of storages that would hold or release requests."""
