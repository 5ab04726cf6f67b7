"""Every name of a release still imports, and still takes the arguments that it took."""

import inspect
import re
import subprocess
import sys
from itertools import groupby
from pathlib import Path
from pkgutil import resolve_name

import pytest

from gridwarden.schema.compat.former_names import FORMER_NAMES

LINES = [
    line
    for path in sorted(Path(__file__).parent.glob("*.txt"))
    for line in path.read_text().splitlines()
]
MODULES = [
    pytest.param(list(lines), id=module)
    for module, lines in groupby(LINES, key=lambda line: line.partition(":")[0])
]


def check_arguments(function, released):
    """Calls it in every way that the release allowed: by position, by keyword, and with least."""
    signature, words = inspect.signature(function), re.findall(r"[*\w=]+", released)
    first_star = next((n for n, word in enumerate(words) if word.startswith("*")), len(words))
    positional = [word.rstrip("=") for word in words[:first_star]]
    named = [word for word in words if not word.startswith("*")]
    unnamed = [p.name for p in signature.parameters.values() if p.kind is p.POSITIONAL_ONLY]
    named = [word for word in named if word not in unnamed]
    by_position = signature.bind_partial(*positional).arguments
    assert all(by_position.get(name, name) == name for name in positional)
    signature.bind(*unnamed, **dict.fromkeys(word.rstrip("=") for word in named))
    signature.bind(*unnamed, **dict.fromkeys(word for word in named if not word.endswith("=")))


@pytest.mark.parametrize("lines", MODULES)
def test_released_names_import_and_keep_their_arguments(lines):
    for line in lines:
        path, parenthesis, arguments = line.partition("(")
        try:
            found = resolve_name(f"gridwarden.{path}")
            # A method that is forwarded to a part of its object has no signature on the class.
            if parenthesis and not isinstance(found, property):
                check_arguments(found, arguments)
        except (ImportError, AttributeError, TypeError, AssertionError) as error:
            pytest.fail(f"{line}: {error!r}. Keep it, or enter it in FORMER_NAMES.")


def test_the_table_names_only_modules_that_were_released():
    assert {former.partition(":")[0] for former in FORMER_NAMES} <= set(LINES)


def test_a_former_name_is_the_present_object():
    from gridwarden.handlers.status import desk
    from gridwarden.handlers.status.decisions import enforcer

    assert desk is enforcer
    assert desk.Desk is enforcer.Enforcer


def test_a_former_keyword_and_attribute_reach_the_present_ones():
    from gridwarden.handlers.requests.catalogs import Catalogs
    from gridwarden.handlers.scenarios.memory import Memory
    from gridwarden.handlers.status.office import Office
    from gridwarden.handlers.status.probes import Prober

    assert Memory.__name__ == "GraphState"
    assert Catalogs.__module__ == "gridwarden.handlers.requests.files.catalogs"
    assert Office.desk is Office.enforcer
    assert "mine" in vars(Prober(office="mine", storages=None)).values()


@pytest.mark.parametrize("first", ["daemon.candidacy:Candidacy", "handlers.status.desk:Desk"])
def test_a_former_name_can_be_a_programs_first_import(first):
    module, name = first.split(":")
    subprocess.run([sys.executable, "-c", f"from gridwarden.{module} import {name}"], check=True)
