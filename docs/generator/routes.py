"""Every route of the daemon's own API, from the routers and their OpenAPI description."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, cast, get_args

from fastapi.dependencies.models import Dependant

from docs.generator.markdown import code, link, literal, prose, table
from gridwarden.daemon.discovery import modules_of
from gridwarden.daemon.http import routes
from gridwarden.daemon.http.app import create_app
from gridwarden.daemon.http.dependencies import Admin, Operating, Reader

Schema = dict[str, Any]

_ROLES = {
    get_args(caller)[1].dependency: role
    for caller, role in ((Reader, "read"), (Operating, "operate"), (Admin, "admin"))
}


def blocks() -> Iterator[str]:
    description = create_app(cast(Any, None)).openapi()  # No route is called.
    models = description["components"]["schemas"]
    topics: dict[str, list[str]] = defaultdict(list)
    for module in modules_of(routes):
        for route in module.router.routes:
            for method in sorted(route.methods) if route.include_in_schema else ():
                operation = description["paths"][route.path_format][method.lower()]
                topics[operation["tags"][0].capitalize()] += [
                    f"### `{method} {route.path_format}`",
                    *_operation(operation, _role(route.dependant), models),
                ]
    yield f"Topics: {', '.join(map(link, sorted(topics)))}."
    for topic in sorted(topics):
        yield f"## {topic}"
        yield from topics[topic]


def _role(dependant: Dependant) -> str | None:
    below = (_role(each) for each in dependant.dependencies)
    return _ROLES.get(dependant.call) or next(filter(None, below), None)


def _operation(operation: Schema, role: str | None, models: Schema) -> Iterator[str]:
    yield prose(operation.get("description"))
    status, answer = next(iter(operation["responses"].items()))
    shape = _json_schema(answer)
    yield (
        (f"Role: `{role}`." if role else "No API token is needed.")
        + f" Answer: {status}"
        + (f", {_type(shape, models)}." if shape else ".")
    )
    rows = [
        _row(each["name"], each["in"], each["schema"], each["required"], models)
        for each in operation.get("parameters", ())
    ]
    body = _json_schema(operation.get("requestBody", {}))
    body = _resolved(body.get("anyOf", [body])[0], models)
    rows += [
        _row(name, "body", schema, name in body.get("required", ()), models)
        for name, schema in body.get("properties", {}).items()
    ]
    yield table(("Parameter", "In", "Type", "Default", "Meaning"), rows)


def _row(name: str, place: str, schema: Schema, required: bool, models: Schema) -> list[str]:
    default = schema.get("default")
    shown = "" if default in (None, "", [], {}) else code(literal(default))
    meaning = prose(schema.get("description"))
    return [code(name), place, _type(schema, models), "required" if required else shown, meaning]


def _json_schema(message: Schema) -> Schema:
    schema: Schema = message.get("content", {}).get("application/json", {}).get("schema", {})
    return schema


def _resolved(schema: Schema, models: Schema) -> Schema:
    return models[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _type(schema: Schema, models: Schema) -> str:
    schema = _resolved(schema, models)
    if members := schema.get("anyOf") or schema.get("oneOf"):
        kinds = (_type(each, models) for each in members if each.get("type") != "null")
        return " or ".join(dict.fromkeys(kinds))
    if "enum" in schema:
        return ", ".join(map(code, schema["enum"]))
    if schema.get("title", "").startswith("Page["):
        return f"page of {_type(schema['properties']['items']['items'], models)}"
    if "properties" in schema and "title" in schema:
        return code(schema["title"])
    if schema.get("type") == "array":
        return f"list of {_type(schema.get('items', {}), models)}"
    if schema.get("format") == "date-time":
        return "time"
    kind = schema.get("type", "any value")
    return " or ".join(kind) if isinstance(kind, list) else str(kind).replace("string", "text")
