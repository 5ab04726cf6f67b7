"""Turns Vitrage's graph queries into SQL. Whatever a user wrote travels as a parameter."""

import orjson

from gridwarden.schema.faults import InputError, suggestion

_MOST_TESTS = 200
_COMPARISONS = {"==": "=", "!=": "IS DISTINCT FROM", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_OWN_KEYS = {"vitrage_id": "id", "vitrage_category": "category", "vitrage_type": "type"}
_DEDUCED_STATE = ("vitrage_state", "deducedState")
_EXPRESSIONS = {
    **dict.fromkeys(_DEDUCED_STATE, "to_jsonb(deduced_states.state)"),
    "vitrage_is_deleted": "coalesce(properties -> 'vitrage_is_deleted', 'false')",
    "vitrage_is_placeholder": "coalesce(properties -> 'vitrage_is_placeholder', 'false')",
}


class VertexFilter:
    """`condition` tests a row of `vertices` and `deduced_states`, with `values` from `$1` on."""

    def __init__(self, query: str | None, **equal: str | None) -> None:
        self.values: list[object] = []
        self._tests = 0
        conditions = [self._compare("==", key, value) for key, value in equal.items() if value]
        if query:
            try:
                parsed = orjson.loads(query)
            except orjson.JSONDecodeError as error:
                example = '{"==": {"type": "switch"}}'
                raise InputError(f"query: not JSON like {example}: {error}") from None
            conditions.append(self._translate(parsed))
        self.condition = " AND ".join(conditions) or "true"

    def _translate(self, query: object) -> str:
        self._count()
        if not isinstance(query, dict) or len(query) != 1:
            raise InputError("query: each part is an object with one operator")
        [(operator, operand)] = query.items()
        if operator in ("and", "or"):
            if not isinstance(operand, list) or not operand:
                raise InputError(f"query: {operator!r} takes a list of queries")
            return "(" + f" {operator.upper()} ".join(map(self._translate, operand)) + ")"
        if operator not in _COMPARISONS:
            known = [*_COMPARISONS, "and", "or"]
            raise InputError(
                f"query: unknown operator {operator!r:.40}{suggestion(operator, known)}"
            )
        if not isinstance(operand, dict) or not operand:
            raise InputError(f"query: {operator!r} takes an object of properties and values")
        return "(" + " AND ".join(self._compare(operator, *pair) for pair in operand.items()) + ")"

    def _compare(self, operator: str, key: str, value: object) -> str:
        self._count()
        if not isinstance(value, str | int | float) or "\0" in f"{key}{value}":
            raise InputError(f"query: compare {key!r:.40} with text, a number, true or false")
        key = _OWN_KEYS.get(key, key)
        if key in _DEDUCED_STATE and isinstance(value, str):
            value = value.upper()  # As it is stored.
        if operator == "==" and key not in _EXPRESSIONS:
            return f"properties @> {self._parameter({key: value})}::jsonb"
        left = _EXPRESSIONS.get(key) or f"(properties -> {self._parameter(key)}::text)"
        right = f"{self._parameter(value)}::jsonb"
        test = f"{left} {_COMPARISONS[operator]} {right}"
        same_type = f"jsonb_typeof({left}) = jsonb_typeof({right})"
        return test if operator in ("==", "!=") else f"({same_type} AND {test})"

    def _parameter(self, value: object) -> str:
        self.values.append(value)
        return f"${len(self.values)}"

    def _count(self) -> None:
        self._tests += 1
        if self._tests > _MOST_TESTS:
            raise InputError(f"query: more than the limit of {_MOST_TESTS} parts")
