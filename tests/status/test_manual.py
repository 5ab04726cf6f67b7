"""The examples in the manual are valid, and its first policy does what the page says."""

import re
import tomllib
from pathlib import Path

import pytest

from gridwarden.daemon.timelines.runner import run_timelines
from gridwarden.schema.config import Config

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    return re.findall(f"```{language}\n(.*?)```", text, flags=re.DOTALL)


@pytest.mark.parametrize("page", ["status", "policies", "sources", "notifications", "safeguards"])
def test_every_example_is_a_valid_configuration(page):
    assert blocks(page, "toml")
    for block in blocks(page, "toml"):
        Config.model_validate(tomllib.loads(block), context={"read_secret": lambda *_: "secret"})


async def test_the_first_policy_passes_its_timeline(tmp_path):
    (tmp_path / "config.toml").write_text(blocks("status", "toml")[0])
    (tmp_path / "space.yaml").write_text(blocks("status", "yaml")[0])
    outcomes = run_timelines([tmp_path / "space.yaml"], trace=False)
    assert [outcome.error async for outcome in outcomes] == [None]
