"""MSPileup's searches: the part of MongoDB's query language that applies to one field."""

import json
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.pileups import Pileup

Test = Callable[[Any], bool]

_FIELDS = [field.alias or name for name, field in Pileup.model_fields.items()]
_TEXT_FIELDS = {"pileupName", "pileupType", "customName", "replicationGrouping"}
_TEXT_LISTS = {"expectedRSEs", "currentRSEs", "campaigns", "ruleIds"}
_ORDERINGS = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}
_OPERATORS = ["$eq", "$ne", "$in", "$nin", "$all", "$size", "$exists", "$not", *_ORDERINGS]


class Search:
    def __init__(self, query: object, filters: object = None) -> None:
        if not isinstance(query, dict):
            raise InputError("query: must be an object")
        self._tests = [(_field(key), _test(condition)) for key, condition in query.items()]
        self._shown = [_field(name) for name in _field_names(filters)]
        name = query.get("pileupName")
        self.name = name if isinstance(name, str) else None
        """The only document that can match, if the query names one."""

    @classmethod
    def from_parameters(cls, parameters: Sequence[tuple[str, str]]) -> "Search":
        """From a URL's query string, where every value is text and a repeated key means both."""
        search = cls({}, [text for key, text in parameters if key == "filters"])
        for key, text in parameters:
            if key != "filters":
                field = _field(key)
                search._tests.append((field, _test(_typed(field, text))))
                search.name = text if field == "pileupName" else search.name
        return search

    def among(self, documents: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        return [
            {field: document[field] for field in self._shown or document}
            for document in documents
            if all(test(document[field]) for field, test in self._tests)
        ]


def _field(key: str) -> str:
    field = "campaigns" if key == "campaign" else key
    if field not in _FIELDS:
        raise InputError(f"unknown field {key!r:.60}{suggestion(key, _FIELDS)}")
    return field


def _field_names(filters: object) -> list[str]:
    """Each filter is a name, several with commas, or a JSON list with or without its quotes."""
    texts = [filters] if isinstance(filters, str) else filters or []
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise InputError("filters: must be a list of field names")
    return [name for text in texts for part in text.split(",") if (name := part.strip("[]\"' "))]


def _typed(field: str, text: str) -> object:
    if field in _TEXT_FIELDS | _TEXT_LISTS:
        return text
    kinds, spelling = (
        ((bool,), "true or false") if field == "active" else ((int, float), "a number")
    )
    with suppress(ValueError, RecursionError):
        value = json.loads(text.lower())
        if value is None or type(value) in kinds:
            return value
    raise InputError(f"{field}: {text!r:.60} is not {spelling}")


def _candidates(value: Any) -> list[Any]:
    """A condition holds for a list if it holds for the list or for one of its items."""
    return [value, *value] if isinstance(value, list) else [value]


def _equals(value: Any, wanted: Any) -> bool:
    return any(
        candidate == wanted and isinstance(candidate, bool) == isinstance(wanted, bool)
        for candidate in _candidates(value)
    )


def _comparable(left: Any, right: Any) -> bool:
    kinds = {type(left), type(right)}
    return kinds <= {int, float} or kinds == {str}


def _test(condition: Any) -> Test:
    if not isinstance(condition, dict) or not any(key.startswith("$") for key in condition):
        return lambda value: _equals(value, condition)
    tests = [_operation(name, operand) for name, operand in condition.items()]
    return lambda value: all(test(value) for test in tests)


def _operation(name: str, operand: Any) -> Test:
    if name in ("$in", "$nin", "$all") and not isinstance(operand, list):
        raise InputError(f"{name} takes a list")
    if name == "$not":
        negated = _test(operand)
        return lambda value: not negated(value)
    if compare := _ORDERINGS.get(name):
        return lambda value: any(
            _comparable(item, operand) and compare(item, operand) for item in _candidates(value)
        )
    tests: dict[str, Test] = {
        "$eq": lambda value: _equals(value, operand),
        "$ne": lambda value: not _equals(value, operand),
        "$in": lambda value: any(_equals(value, item) for item in operand),
        "$nin": lambda value: not any(_equals(value, item) for item in operand),
        "$all": lambda value: bool(operand) and all(_equals(value, item) for item in operand),
        "$size": lambda value: isinstance(value, list) and len(value) == operand,
        "$exists": lambda _: bool(operand),
    }
    if name not in tests:
        raise InputError(f"unsupported operator {name!r:.60}; use one of {', '.join(_OPERATORS)}")
    return tests[name]
