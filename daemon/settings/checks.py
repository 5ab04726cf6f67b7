"""Everything that can be found wrong with a configuration before it is used."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from gridwarden.daemon.adapters.dirac.checks import check_server
from gridwarden.daemon.runtime.wiring import check_jobs
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.handlers.scenarios.checks import check_templates
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.yaml_files import read_sources
from gridwarden.handlers.status.core.policies import GRAPH
from gridwarden.schema.config import Config
from gridwarden.schema.faults import Fault, FaultyFileError, spell_path, suggestion


def find_faults(file: ConfigFile, config: Config, templates: Sequence[Path] = ()) -> list[Fault]:
    """The faults of the settings, and of `templates` or else of the configured ones."""
    empty = file.fault((), "the file is empty, so no policy protects anything", warning=True)
    return (
        ([empty] if file.path and not file.settings else [])
        + check_jobs(file, config)
        + list(check_server(file, config.dirac))
        + check_templates(config, templates)
        + list(_dead_states(file, config))
    )


def _dead_states(file: ConfigFile, config: Config) -> Iterator[Fault]:
    """The states in a Graph policy's `args` that neither a ranking nor a template knows."""
    known = Rankings(config.scenarios.rankings).values()
    texts = None
    for name, policy in config.status.policies.items():
        for state in policy.args if policy.kind == GRAPH else ():
            if state.upper() in known:
                continue
            texts = texts or [
                each.text.upper() for each in read_sources(config.scenarios.templates)
            ]
            word = re.compile(rf"(?<!\w){re.escape(state.upper())}(?!\w)")
            if not any(map(word.search, texts)):
                path = ("status", "policies", name, "args", state)
                cause = "no ranking and no configured template has this state"
                close = suggestion(state, sorted(known))
                advice = close if "did you mean" in close else ""
                yield file.fault(path, f"{spell_path(path)}: {cause}{advice}", warning=True)


def refuse_errors(faults: Sequence[Fault]) -> list[Fault]:
    """Raise if any fault is an error. Returns the warnings."""
    if errors := [fault for fault in faults if not fault.warning]:
        raise FaultyFileError(errors)
    return list(faults)
