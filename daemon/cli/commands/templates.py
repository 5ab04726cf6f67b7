"""`gridwarden templates`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, Limit, Reason, plain, print_json, print_page
from gridwarden.schema import limits
from gridwarden.schema.faults import Fault, InputError

templates = typer.Typer(help="Scenario templates of the running daemon.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(templates, name="templates")

_PATH = "/api/v1/templates"
Parameters = Annotated[
    list[str] | None, typer.Option("--param", "-p", help="NAME=VALUE; may be repeated.")
]
Shadow = Annotated[bool, typer.Option("--shadow", help="Only record what it would do.")]
Replace = Annotated[bool, typer.Option("--replace", help="Take the place of one of its name.")]


def _submission(file: Path, parameters: list[str] | None, shadow: bool) -> dict[str, object]:
    from gridwarden.handlers.scenarios.yaml_files import read_text

    if malformed := [given for given in parameters or () if "=" not in given]:
        raise InputError(f"--param {malformed[0]}: write it as NAME=VALUE")
    try:
        text = read_text(file, limits.TEMPLATE_BYTES)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    values = dict(given.split("=", 1) for given in parameters or ())
    return {"text": text, "parameters": values, "shadow": shadow}


def _print_report(report: Mapping[str, Any], file: Path, verdict: str, as_json: bool) -> None:
    if as_json:
        print_json(report)
        return
    for fault in report["faults"]:
        print(plain(Fault(**fault | {"file": str(file)})))
    if report["status"] != "error":
        print(plain(f"{report['name']}: {verdict}"))


@templates.command("list")
def list_templates(limit: Limit = 1000, as_json: AsJson = False) -> None:
    """List them, each with its status and its first fault."""
    page = remote.page(_PATH, {"limit": limit})
    for report in () if as_json else page["items"]:
        report["fault"] = next((Fault(**fault) for fault in report["faults"]), None)
    print_page(page, as_json, "name", "status", "type", "version", "file", "fault")


@templates.command()
def show(name: str, as_json: AsJson = False) -> None:
    """Print a template's text."""
    report = remote.call("GET", f"{_PATH}/{remote.segment(name)}")
    if as_json:
        print_json(report)
    else:
        print("\n".join(map(plain, report["text"].splitlines())))


@templates.command()
def validate(
    file: Path, parameters: Parameters = None, shadow: Shadow = False, as_json: AsJson = False
) -> None:
    """Try a template beside the daemon's own, and store nothing. Exits with 1 on a fault."""
    report = remote.call("POST", f"{_PATH}/validate", _submission(file, parameters, shadow))
    _print_report(report, file, "valid", as_json)
    raise typer.Exit(1 if report["status"] == "error" else 0)


@templates.command()
def add(
    file: Path,
    parameters: Parameters = None,
    shadow: Shadow = False,
    replace: Replace = False,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Store a template and evaluate it on the existing graph."""
    submission = _submission(file, parameters, shadow)
    report = remote.call("POST", _PATH, submission, query={"replace": replace, "reason": reason})
    _print_report(report, file, report["status"], as_json)


@templates.command("replace")
def replace_template(
    file: Path,
    parameters: Parameters = None,
    shadow: Shadow = False,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Like `add --replace`. What both versions deduce stays in place."""
    add(file, parameters, shadow, True, reason, as_json)


@templates.command()
def delete(name: str, reason: Reason = "", as_json: AsJson = False) -> None:
    """Delete a stored template and undo its effects."""
    remote.call("DELETE", f"{_PATH}/{remote.segment(name)}", query={"reason": reason})
    if as_json:
        print_json({"deleted": name})
    else:
        print("deleted", plain(name))


@templates.command()
def actions(
    name: Annotated[str | None, typer.Argument(help="Only those of this template.")] = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List the marks, calls and requests that stand, and what shadow templates would do."""
    page = remote.page("/api/v1/scenario-actions", {"template": name, "limit": limit})
    for item in () if as_json else page["items"]:
        item.update(item.pop("call"))
    print_page(page, as_json, "template", "action", "target", "arguments", "shadow", "since")
