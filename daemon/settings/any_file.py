"""Checks files that an operator names, each as the kind of file that it is."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gridwarden.daemon.settings.checks import find_faults
from gridwarden.daemon.settings.file import ConfigFile, read_text
from gridwarden.daemon.timelines.script import Script
from gridwarden.handlers.scenarios.checks import check_topology
from gridwarden.schema.faults import Fault, FaultyFileError

# Told by their text, so that a file with a fault in its syntax is still recognised.
_TIMELINE = re.compile(r'^steps\s*:|"steps"\s*:', re.MULTILINE)
_TOPOLOGY = re.compile(r'\bstatic_id"?\s*:')


def find_faults_in(file: ConfigFile, paths: Sequence[Path]) -> list[Fault]:
    """The faults of the settings, and of `paths` or else of all that the settings name."""
    config = file.load(offline=True)
    timelines = [path for path in paths if _holds(path, _TIMELINE)]
    topologies = [path for path in paths if path not in timelines and _holds(path, _TOPOLOGY)]
    templates = [path for path in paths if path not in (*timelines, *topologies)]
    faults = find_faults(file, config, templates) if templates or not paths else []
    if topologies:
        faults += check_topology(config, topologies)
    for path in timelines:
        try:
            Script.read(path).config_file().load(offline=True)
        except FaultyFileError as error:
            faults += error.faults
        else:
            note = "only its form was checked; `gridwarden test` runs a timeline"
            faults.append(Fault(note, str(path), warning=True))
    return faults


def _holds(path: Path, mark: re.Pattern[str]) -> bool:
    with suppress(FaultyFileError):  # A folder, or a fault that the check of templates will name.
        return bool(mark.search(read_text(path)))
    return False
