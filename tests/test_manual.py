"""The manual's examples are valid, its commands exist, and its links lead somewhere."""

import re
import tomllib
from pathlib import Path

import pytest

from gridwarden.daemon.cli.app import command_tree
from gridwarden.daemon.timelines.runner import run_timelines
from gridwarden.handlers.scenarios.checks import check_templates
from gridwarden.schema.config import Config

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(f"^```(?:{language})\n(.*?)^```", page.read_text(), flags=re.S | re.M)


def yaml_with(key):
    found = ((page, block) for page in PAGES for block in blocks(page, "yaml"))
    return [(page, block) for page, block in found if re.search(f"^{key}", block, flags=re.M)]


@pytest.mark.parametrize(
    "block",
    [pytest.param(block, id=page.name) for page in PAGES for block in blocks(page, "toml")],
)
def test_toml_is_a_valid_configuration(block):
    settings = tomllib.loads(block)
    if "project" in settings:  # A plug-in's own pyproject.toml.
        assert settings["project"]["entry-points"]
    else:
        Config.model_validate(settings, context={"read_secret": lambda _, name: f"https://{name}"})


def test_templates_are_valid():
    templates = [block for _, block in yaml_with("metadata:") if "static_id" not in block]
    assert templates
    for text in templates:
        config = Config.model_validate({"scenarios": {"templates": [{"text": text}]}})
        assert check_templates(config, ()) == []


async def test_timelines_pass_under_the_first_configuration_of_their_page(tmp_path):
    paths = []
    for number, (page, block) in enumerate(yaml_with("steps:")):
        folder = tmp_path / f"{page.stem}-{number}"
        folder.mkdir()
        (folder / "config.toml").write_text("".join(blocks(page, "toml")[:1]))
        for named in blocks(page, "yaml"):
            if name := re.match(r"# (\S+\.yaml)\n", named):
                (folder / name[1]).parent.mkdir(exist_ok=True)
                (folder / name[1]).write_text(named)
        paths.append(folder / "timeline.yaml")
        paths[-1].write_text(block)
    assert len(paths) >= 4
    assert [o.error async for o in run_timelines(paths, trace=False)] == [None] * len(paths)


@each_page
def test_commands_and_their_options_exist(page):
    shell = "".join(blocks(page, "sh|console")).replace("\\\n", " ")
    for line in re.findall(r"(?:^|\$ |\| |^ +)gridwarden ([^\n|#]*)", shell, flags=re.M):
        words, command = line.split(), command_tree()
        while hasattr(command, "commands") and words and not words[0].startswith("-"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        known = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)} | {"--help"}
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= known, line


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
