"""Query parameters in another spelling are applied, and mistaken ones are refused.

A filter that is ignored gives every row, and a script may go on to cancel them all. The routes'
own declarations say what each takes, so a new route needs nothing more.
"""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import cache
from typing import Any, get_args
from urllib.parse import quote, unquote_plus

from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Receive, Scope, Send

from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.text import storable

_SIMILARITY = 0.7
_SHORTEST_PART = 3
_MOST_UNKNOWN = 20
_HARMLESS = {"limit", "cursor"}
"""Clients page through every list, also through those that have only one page."""


def _plain(name: str) -> str:
    """`statusType`, `status_type`, `Status-Type` and `statusType[]` are all `statustype`."""
    return re.sub(r"[\W_]", "", name).lower()


def _parameters(route: APIRoute) -> dict[str, str]:
    """The route's query parameters, by their plain spelling."""
    declared = get_flat_params(route.dependant)
    return {
        _plain(each.alias): each.alias for each in declared if isinstance(each.field_info, Query)
    }


def _fields(annotation: Any, seen: set[type]) -> Iterator[str]:
    """The names of the fields of an answer, at every depth."""
    if (
        isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
        and annotation not in seen
    ):
        seen.add(annotation)
        for name, computed in annotation.model_computed_fields.items():
            yield computed.alias or name
        for name, field in annotation.model_fields.items():
            yield from (name, field.serialization_alias or name)
            yield from _fields(field.annotation, seen)
    for argument in get_args(annotation):
        yield from _fields(argument, seen)


class ParameterGuard:
    """A parameter that resembles nothing in the API, such as a cache buster, is left alone."""

    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute]) -> None:
        self._app = app
        self._routes = [route for route in routes if isinstance(route, APIRoute)]
        self._parameters = [_parameters(route) for route in self._routes]
        self._used_elsewhere = {plain for known in self._parameters for plain in known}
        self._fields_of = cache(lambda model: set(map(_plain, _fields(model, set()))))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["query_string"]:
            try:
                scope = {**scope, "query_string": self._respelt(scope)}
            except InputError as error:
                await JSONResponse({"detail": storable(str(error))}, 422)(scope, receive, send)
                return
        await self._app(scope, receive, send)

    def _respelt(self, scope: Scope) -> bytes:
        query: bytes = scope["query_string"]
        for route, known in zip(self._routes, self._parameters, strict=True):
            if route.matches(scope)[0] is Match.FULL:
                pairs = [pair.partition("=") for pair in query.decode("latin-1").split("&")]
                keys = {key: unquote_plus(key) for key, _, _ in pairs}
                self._refuse_mistakes(route, known, keys.values())
                spelt = {key: known.get(_plain(name), name) for key, name in keys.items()}
                respelt = (quote(spelt[key]) + sign + value for key, sign, value in pairs)
                return "&".join(respelt).encode("latin-1")
        return query

    def _refuse_mistakes(
        self, route: APIRoute, known: dict[str, str], names: Iterable[str]
    ) -> None:
        unknown = [name for name in names if _plain(name) not in known]
        if len(unknown) > _MOST_UNKNOWN:
            raise InputError(f"more than {_MOST_UNKNOWN} unknown parameters")
        for name in unknown:
            plain = _plain(name)[:100]
            if name in _HARMLESS:
                continue
            meant = get_close_matches(plain, known, n=1, cutoff=_SIMILARITY) or [
                each for each in known if len(each) >= _SHORTEST_PART and each in plain
            ]
            if meant:
                advice = f"; did you mean {known[meant[0]]!r}?"
            elif plain in self._used_elsewhere or plain in self._fields_of(route.response_model):
                advice = suggestion(name, known.values())
            else:
                continue
            raise InputError(f"{name:.100}: this route has no such filter{advice}")
