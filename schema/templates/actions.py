"""Reads a scenario's actions."""

from collections.abc import Collection
from dataclasses import dataclass

from gridwarden.schema.faults import suggestion
from gridwarden.schema.templates.functions import GET_ATTR, texts_in
from gridwarden.schema.templates.model import VITRAGE_ACTIONS, Action, ActionType, Template, Test
from gridwarden.schema.templates.parts import Part

# The required fields, then the optional ones.
_FIELDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    ActionType.RAISE_ALARM: (("target", "alarm_name", "severity"), ("causing_alarm",)),
    ActionType.SET_STATE: (("target", "state"), ()),
    ActionType.ADD_CAUSAL_RELATIONSHIP: (("source", "target"), ()),
    ActionType.MARK_DOWN: (("target",), ()),
    ActionType.EXECUTE_MISTRAL: (("workflow",), ("input", "target")),
    ActionType.WEBHOOK: (("endpoint",), ("payload", "target")),
    ActionType.SUBMIT_REQUEST: (("request",), ("target",)),
}
_ENTITY_FIELDS = ("target", "source", "causing_alarm")
_CAUSE_FIELDS: dict[str, str] = {
    ActionType.RAISE_ALARM: "causing_alarm",
    ActionType.ADD_CAUSAL_RELATIONSHIP: "source",
}
_NAME_FIELDS = ("alarm_name", "severity", "state", "workflow")
_IS_ALARM = Test("vitrage_category", ("ALARM",))


@dataclass(frozen=True)
class Outlets:
    """What the configuration lets a template call."""

    mistral: bool = False
    webhooks: Collection[str] = ()
    own_actions: Collection[str] = ()


def read_actions(part: Part, template: Template, common: str, outlets: Outlets) -> list[Action]:
    """`common`, an entity of every clause, is the target of an action that names none."""
    known = [*map(str, _FIELDS), *outlets.own_actions]
    if template.version < 3:
        found = [(each, *_unpack(each, template, known)) for each in part.wrapped("action")]
    else:
        found = [(each, *_unpack_version_3(each, known)) for each in part.items()]
    actions = []
    for entry, kind, fields in found:
        for key in _FIELDS[kind][0] if kind in _FIELDS else ():
            if key not in fields:
                raise entry.fault(f"{kind} needs {key!r}")
        roles = {
            key: fields.pop(key).choice("entity", template.entities)
            for key in _ENTITY_FIELDS
            if key in fields
        }
        for key in fields.keys() & _NAME_FIELDS if kind in _FIELDS else ():
            fields[key].name()
        _check_functions(kind, fields, template)
        _check_particulars(entry, kind, fields, roles, template, outlets)
        source = roles.get(_CAUSE_FIELDS.get(kind, ""))
        values = {key: field.value for key, field in fields.items()}
        actions.append(Action(kind, roles.get("target", common), source, values, entry.line))
    return actions


def _unpack_version_3(entry: Part, known: list[str]) -> tuple[str, dict[str, Part]]:
    keys = entry.mapping()
    if len(keys) != 1:
        raise entry.fault("expected one action, with its fields indented below it")
    [(kind, body)] = keys.items()
    if kind not in known:
        raise body.fault(f"unknown action {kind!r:.80}" + suggestion(kind, known))
    if not body.value:
        return kind, {}
    if kind not in _FIELDS:
        return kind, body.mapping()
    required, optional = _FIELDS[kind]
    return kind, body.fields(optional=required + optional)


def _unpack(entry: Part, template: Template, known: list[str]) -> tuple[str, dict[str, Part]]:
    blocks = entry.fields("action_type", optional=("action_target", "properties"))
    kind = blocks["action_type"].choice("action", known)
    properties, targets = blocks.get("properties"), blocks.get("action_target")
    fields = properties.mapping() if properties and properties.value else {}
    if kind == ActionType.EXECUTE_MISTRAL and properties and template.version == 1:
        # Version 1 has the workflow's inputs beside its name.
        inputs = {key: fields.pop(key).value for key in list(fields) if key != "workflow"}
        nested = inputs.pop("input") if isinstance(inputs.get("input"), dict) else {}
        fields["input"] = Part(entry.document, inputs | nested, properties.path)
    return kind, fields | (targets.fields(optional=("source", "target")) if targets else {})


def _check_functions(kind: str, fields: dict[str, Part], template: Template) -> None:
    for field in fields.values():
        for text in texts_in(field):
            calls = GET_ATTR.findall(text.value)
            usable = calls if kind not in VITRAGE_ACTIONS else GET_ATTR.fullmatch(text.value)
            if "get_attr(" in text.value and not usable:
                warning = "this is plain text; a function reads get_attr(ENTITY, PROPERTY)"
                template.warnings.append((warning, text.line))
            for entity, _ in calls if usable else ():
                Part(text.document, entity, text.path).choice("entity", template.entities)


def _check_particulars(
    entry: Part,
    kind: str,
    fields: dict[str, Part],
    roles: dict[str, str],
    template: Template,
    outlets: Outlets,
) -> None:
    match kind:
        case ActionType.ADD_CAUSAL_RELATIONSHIP if template.version < 3:
            for entity in roles.values():
                if _IS_ALARM not in template.entities[entity]:
                    raise entry.fault(f"{kind} joins two alarms, and {entity!r} is not an ALARM")
        case ActionType.EXECUTE_MISTRAL:
            if "input" in fields and fields["input"].value:
                fields["input"].mapping()
            if not outlets.mistral:
                warning = f"{kind} starts nothing until [scenarios.mistral] is configured"
                template.warnings.append((warning, entry.line))
        case ActionType.WEBHOOK:
            fields["endpoint"].choice("entry of [scenarios.webhooks]", outlets.webhooks)
        case ActionType.SUBMIT_REQUEST:
            operations = fields["request"].fields("Operations", others=True)["Operations"]
            for operation in operations.items():
                operation.fields("Type", others=True)
