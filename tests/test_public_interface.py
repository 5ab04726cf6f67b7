"""docs/api.md is the list of public names, and the code exports exactly those."""

import re
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from gridwarden import client, schema

PAGE = (Path(__file__).parents[1] / "docs/api.md").read_text()
SECTIONS = dict(re.findall(r"^## `([\w.]+)`\n(.*?)(?=^## )", PAGE, flags=re.S | re.M))


def test_every_public_module_has_a_section():
    assert {name.removeprefix("gridwarden.") for name in SECTIONS} == {
        "client",
        "schema",
        "handlers.connectors.plugin",
        "handlers.requests.plugin",
        "handlers.scenarios.plugin",
        "daemon.sandbox.installation",
    }


@pytest.mark.parametrize("name", SECTIONS)
def test_a_module_exports_what_the_page_lists(name):
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", SECTIONS[name], flags=re.M))
    module = import_module(name)
    assert sorted(module.__all__) == sorted(re.findall(r"`(\w+)`", first_cells))
    assert [getattr(module, each).__name__ for each in module.__all__] == module.__all__


def test_every_type_that_the_client_returns_is_public():
    def parts(hint):
        return [hint, *(part for argument in get_args(hint) for part in parts(argument))]

    methods = [getattr(client.AsyncClient, n) for n in dir(client.AsyncClient) if n[0] != "_"]
    returned = {p for m in methods if callable(m) for p in parts(get_type_hints(m).get("return"))}
    ours = {p.__name__ for p in returned if getattr(p, "__module__", "").startswith("gridwarden.")}
    assert "Element" in ours
    assert ours <= {*client.__all__, *schema.__all__}
