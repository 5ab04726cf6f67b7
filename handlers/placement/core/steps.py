"""What placement can do."""

from dataclasses import dataclass
from enum import StrEnum

from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.schema.pileups import PlannedStep


class Action(StrEnum):
    LOOK_UP_RULE = "look-up-rule"
    MEASURE = "measure"
    CHOOSE_BLOCKS = "choose-blocks"
    FILL_CONTAINER = "fill-container"
    ADD_RULE = "add-rule"
    REVIVE_RULE = "revive-rule"
    EXPIRE_RULE = "expire-rule"
    DELETE_RULE = "delete-rule"
    FORGET = "forget"


READING = frozenset({Action.LOOK_UP_RULE, Action.MEASURE, Action.CHOOSE_BLOCKS})
_PHRASES = {
    Action.LOOK_UP_RULE: "look up rule {rule_id}",
    Action.MEASURE: "measure {container}",
    Action.CHOOSE_BLOCKS: "choose blocks of {container}",
    Action.FILL_CONTAINER: "create and fill {container}",
    Action.ADD_RULE: "add a rule for {container} at {site}",
    Action.REVIVE_RULE: "take the expiry off rule {rule_id} for {container} at {site}",
    Action.EXPIRE_RULE: "let rule {rule_id} for {container} at {site} expire",
    Action.DELETE_RULE: "delete rule {rule_id} for {container} at {site}",
    Action.FORGET: "drop the document of {pileup}",
}


@dataclass(frozen=True)
class Step:
    pileup: str
    action: Action
    container: Did
    site: str = ""
    rule_id: str = ""

    @property
    def key(self) -> str:
        """Tells a pileup's steps apart from one cycle to the next."""
        return f"{self.action} {self.container} {self.site} {self.rule_id}"

    def __str__(self) -> str:
        return _PHRASES[self.action].format_map(vars(self))

    def planned(self) -> PlannedStep:
        return PlannedStep(
            pileup_name=self.pileup,
            action=self.action,
            container=str(self.container),
            site=self.site or None,
            rule_id=self.rule_id or None,
            summary=str(self),
        )
