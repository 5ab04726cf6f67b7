"""What a change of rules would do."""

from pydantic import BaseModel

from gridwarden.schema.elements import StatusPlan
from gridwarden.schema.scenarios import ScenarioPlan


class Plan(BaseModel):
    scenarios: ScenarioPlan
    status: StatusPlan
    """Given the deduced states that `scenarios` leads to."""
