"""`gridwarden schema`."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from gridwarden.daemon.cli.output import AsJson, plain, print_json
from gridwarden.schema.faults import InputError, suggestion

commands = typer.Typer()


@commands.command()
def schema(
    name: Annotated[str | None, typer.Argument(help="Without it, the names are listed.")] = None,
    output: Annotated[
        Path | None, typer.Option(help="Write NAME.json, or all of them, into this folder.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print a JSON Schema, or the AsyncAPI or OpenAPI document."""
    documents = _documents()
    if name and name not in documents:
        raise InputError(f"there is no schema {name!r:.60}" + suggestion(name, documents))
    if name and not output:
        print(_text(documents[name]()), end="")
        return
    listed = [name] if name else list(documents)
    if output:
        listed = [_write(output / f"{each}.json", documents[each]()) for each in listed]
    if as_json:
        print_json(listed)
    else:
        print("\n".join(map(plain, listed)))


def _documents() -> dict[str, Callable[[], object]]:
    from importlib.metadata import version

    from gridwarden.schema.descriptions.asyncapi import asyncapi
    from gridwarden.schema.descriptions.json_schemas import SCHEMAS, json_schema

    return {
        **{name: partial(json_schema, name) for name in SCHEMAS},
        "asyncapi": partial(asyncapi, version("gridwarden")),
        "openapi": _openapi,
    }


def _openapi() -> object:
    from gridwarden.daemon.http.app import create_app

    return create_app(cast(Any, None)).openapi()  # No route is called, so none needs the daemon.


def _text(document: object) -> str:
    return json.dumps(document, indent=2) + "\n"


def _write(path: Path, document: object) -> str:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(_text(document), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return str(path)
