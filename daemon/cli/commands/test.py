"""`gridwarden test`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridwarden.daemon.cli.output import AsJson, plain

if TYPE_CHECKING:
    from gridwarden.daemon.timelines.runner import Outcome

commands = typer.Typer()


@commands.command()
def test(
    files: Annotated[list[Path], typer.Argument(help="Timelines, or folders of them.")],
    as_json: AsJson = False,
    trace: Annotated[bool, typer.Option("--trace", help="Show the state after each step.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
) -> None:
    """Run timelines through the real jobs on a virtual clock. Exits with 1 if one fails."""
    import uvloop

    from gridwarden.daemon.telemetry.logs import configure_logging
    from gridwarden.daemon.timelines.runner import run_timelines
    from gridwarden.schema.config.spine import LogLevel, LogSettings

    async def count_failures() -> tuple[int, int]:
        verdicts = []
        async for outcome in run_timelines(files, trace=trace, strict=strict):
            verdicts.append(outcome.ok)
            print(_as_line(outcome) if as_json else _for_people(outcome), flush=True)
        return verdicts.count(True), verdicts.count(False)

    configure_logging(LogSettings(level=LogLevel.ERROR))
    passed, failed = uvloop.run(count_failures())
    if not as_json:
        print(f"{passed} passed, {failed} failed")
    raise typer.Exit(1 if failed else 0)


def _as_line(outcome: "Outcome") -> str:
    return json.dumps({k: value for k, value in vars(outcome).items() if value or k != "warnings"})


def _for_people(outcome: "Outcome") -> str:
    import yaml

    lines = [f"{'ok  ' if outcome.ok else 'FAIL'} {plain(outcome.file)}"]
    remarks = [*outcome.warnings, *(outcome.error or "").splitlines()]
    lines += [f"     {plain(line)}" for line in remarks]
    for number, state in enumerate(outcome.trace or (), start=1):
        shown = {f"after step {number}": {key: value for key, value in state.items() if value}}
        lines += [f"     {line}" for line in yaml.safe_dump(shown, sort_keys=False).splitlines()]
    return "\n".join(lines)
