"""Finds the states and severities in a template that can never take effect."""

from collections.abc import Iterator

from gridwarden.handlers.scenarios.core.rankings import DEDUCED_TYPE, Rankings
from gridwarden.schema.faults import suggestion
from gridwarden.schema.templates.model import ActionType, Template


def dead_values(template: Template, rankings: Rankings) -> Iterator[tuple[str, int | None]]:
    """A warning for each, with its line."""
    graded = {
        ActionType.SET_STATE.value: ("state", rankings.values()),
        ActionType.RAISE_ALARM.value: ("severity", rankings.values(DEDUCED_TYPE)),
    }
    for action in (action for scenario in template.scenarios for action in scenario.actions):
        field, ranked = graded.get(action.type, ("", set()))
        value = str(action.fields.get(field, ""))
        if value and value.upper() not in ranked and _is_literal(value):
            yield (
                f"no ranking has the {field} {value!r:.80}, so it counts as N/A and ranks lowest"
                + _advice(value, ranked),
                action.line,
            )
    meanings = rankings.meanings()
    for name, entity in template.entities.items():
        for test in (test for test in entity if not test.regex):
            for value in filter(_is_literal, test.values):
                if test.key.startswith("vitrage_operational_") and value not in meanings:
                    advice = suggestion(value, sorted(meanings))
                elif test.key.startswith("vitrage_aggregated_") and value != value.upper():
                    advice = f"; did you mean {value.upper()!r:.80}?"
                else:
                    continue
                key = test.key.removeprefix("vitrage_")
                yield f"entity {name}: {key} is never {value!r:.80}{advice}", None


def _is_literal(value: str) -> bool:
    return "get_attr(" not in value and "get_param(" not in value


def _advice(value: str, ranked: set[str]) -> str:
    advice = suggestion(value, sorted(ranked))
    return advice if "did you mean" in advice else "; add it to [scenarios.rankings]"
