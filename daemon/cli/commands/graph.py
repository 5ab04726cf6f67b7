"""`gridwarden graph`."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.drawing import Branch, print_forest
from gridwarden.daemon.cli.output import AsJson, Limit, plain, print_json, print_page

graph = typer.Typer(help="The topology graph.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(graph, name="graph")

Type = Annotated[str | None, typer.Option("--type", help="Only resources of this type.")]
State = Annotated[str | None, typer.Option(help="Only resources with this deduced state.")]
Query = Annotated[str | None, typer.Option(help='A filter like \'{"==": {"name": "x"}}\'.')]


class Format(StrEnum):
    TREE = "tree"
    DOT = "dot"
    JSON = "json"


@graph.command()
def resources(
    kind: Type = None,
    state: State = None,
    query: Query = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List the resources."""
    wanted = {"type": kind, "state": state, "query": query, "limit": limit}
    page = remote.page("/api/v1/resources", wanted)
    columns = ("id", "type", "aggregatedState", "deducedState", "markedDown", "datasource")
    print_page(page, as_json, *columns)


@graph.command()
def show(
    root: Annotated[str | None, typer.Argument(help="A vertex id. Default: everything.")] = None,
    root_option: Annotated[str | None, typer.Option("--root", help="The same as ROOT.")] = None,
    depth: Annotated[int | None, typer.Option(min=0, help="Edges from the root.")] = None,
    direction: Annotated[str, typer.Option(help="Edges to follow: out, in or both.")] = "both",
    kind: Type = None,
    state: State = None,
    query: Query = None,
    limit: Annotated[int, typer.Option(min=1, help="The most vertices to show.")] = 1000,
    form: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.TREE,
    as_json: AsJson = False,
) -> None:
    """Show resources with their alarms, as a tree, as DOT or as JSON."""
    root = root or root_option
    walk = {"root": root, "depth": depth, "direction": direction, "limit": limit}
    wanted = {"type": kind, "state": state, "query": query}
    topology = remote.call("GET", "/api/v1/topology", query={**walk, **wanted})
    if as_json or form is Format.JSON:
        print_json(topology)
    elif form is Format.DOT:
        _print_dot(topology)
    else:
        _print_trees(topology, root)


def _label(vertex: Mapping[str, Any]) -> str:
    properties = vertex["properties"]
    if vertex["category"] == "ALARM":
        return f"alarm '{properties.get('name')}' {properties.get('severity') or ''}".rstrip()
    states = dict.fromkeys((vertex["aggregatedState"], vertex["deducedState"]))
    facts = (vertex["type"], *states, vertex["markedDown"] and "marked down")
    return f"{vertex['id']} ({', '.join(filter(None, facts))})"


def _print_trees(topology: Mapping[str, Any], root: str | None) -> None:
    edges = topology["edges"]
    branches = [Branch(e["target"], f"← {e['label']}", e["source"]) for e in edges]
    branches += [Branch(e["source"], f"{e['label']} →", e["target"]) for e in edges]
    labels = {vertex["id"]: _label(vertex) for vertex in topology["vertices"]}
    resources = {each["id"] for each in topology["vertices"] if each["category"] != "ALARM"}
    tops = resources - {edge["target"] for edge in edges if edge["source"] in resources}
    print_forest(labels, branches, [root] if root else sorted(tops), topology["truncated"])


def _quoted(text: str) -> str:
    return '"' + plain(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _print_dot(topology: Mapping[str, Any]) -> None:
    print("digraph gridwarden {")
    for vertex in topology["vertices"]:
        is_alarm = vertex["category"] == "ALARM"
        shape = "octagon" if is_alarm else "box"
        colour = "red" if is_alarm or vertex["deducedState"] else "black"
        label = _quoted(_label(vertex))
        print(f"  {_quoted(vertex['id'])} [label={label}, shape={shape}, color={colour}];")
    for edge in topology["edges"]:
        source, label, target = (_quoted(edge[key]) for key in ("source", "label", "target"))
        print(f"  {source} -> {target} [label={label}];")
    print("}")
