"""The manual follows the code: its examples are valid, and what it names exists."""

import ast
import json
import re
import tomllib
from pathlib import Path

import pytest

from docs.generator.pages import GENERATORS, REFERENCE, refreshed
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


def each_block(language):
    return [pytest.param(block, id=page.name) for page in PAGES for block in blocks(page, language)]


@pytest.mark.parametrize("block", each_block("toml"))
def test_toml_is_a_valid_configuration(block):
    settings = tomllib.loads(block)
    if "project" in settings:  # A plug-in's own pyproject.toml.
        assert settings["project"]["entry-points"]
    else:
        Config.model_validate(settings, context={"read_secret": lambda _, name: f"https://{name}"})


@pytest.mark.parametrize("name", GENERATORS)
def test_generated_reference_is_up_to_date(name):
    if refreshed(name) != (REFERENCE / name).read_text():
        pytest.fail(f"docs/reference/{name} is out of date: run `make docs`", pytrace=False)


@pytest.mark.parametrize("name", GENERATORS)
def test_generated_reference_names_nothing_of_this_machine(name):
    text = "\n".join(GENERATORS[name]())
    assert [each for each in (f"{ROOT}/", f"{Path.home()}/", " at 0x") if each in text] == []


@pytest.mark.parametrize("block", each_block("python"))
def test_python_compiles_and_its_imports_from_gridwarden_exist(block):
    compile(block, "example", "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    for node in ast.walk(ast.parse(block)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            statement = ast.unparse(node)
            # Other imports may be DIRAC's, or the reader's own modules.
            if re.match(r"(from|import) gridwarden\b", statement):
                exec(statement, {})


@pytest.mark.parametrize("block", each_block("json"))
def test_json_is_valid(block):
    rest = block.strip()
    while rest:  # A block may hold several documents.
        _, end = json.JSONDecoder().raw_decode(rest)
        rest = rest[end:].strip()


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
    # In a console block, a line that begins with the bare name is output, such as that of `status`.
    sessions = [re.sub(r"^gridwarden", "", block, flags=re.M) for block in blocks(page, "console")]
    shell = "".join(blocks(page, "sh") + sessions).replace("\\\n", " ")
    lines = re.findall(r"(?:^|\$ |\| |^ +)gridwarden ([^\n|#]*)", shell, flags=re.M)
    in_prose = re.findall(r"(?<!`)`gridwarden ([a-z][^`|\\]*)`", page.read_text())
    for line in lines + [each.removesuffix("…") for each in in_prose]:
        words, command = line.split(), command_tree()
        while hasattr(command, "commands") and words and not words[0].startswith("-"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        known = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)} | {"--help"}
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= known, line


@each_page
def test_routes_exist(page):
    known = re.findall(r"^### `(\w+ /api/\S+)`", (REFERENCE / "routes.md").read_text(), flags=re.M)
    patterns = [re.sub(r"{\w+}", "[^/]+", route) for route in known]
    for route in re.findall(r"\b(?:GET|POST|PUT|PATCH|DELETE) /api/v1/[\w/{}-]+", page.read_text()):
        assert any(re.fullmatch(pattern, route) for pattern in patterns), route


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_pages_that_the_code_and_the_configurations_name_exist():
    folders = ("schema", "handlers", "daemon", "client", "deploy", "examples", "benchmarks")
    files = [ROOT / "config.toml", *(path for name in folders for path in (ROOT / name).rglob("*"))]
    named = {
        (str(path.relative_to(ROOT)), page)
        for path in files
        if path.is_file() and path.suffix != ".pyc"
        for page in re.findall(r"(?<![\w/])docs/[\w/-]+\.md", path.read_text(errors="replace"))
    }
    assert named
    assert [(path, page) for path, page in sorted(named) if not (ROOT / page).exists()] == []


def test_the_index_links_every_page():
    index = ROOT / "docs/README.md"
    linked = {index.parent / path for path in re.findall(r"\]\(([^)#]+)", index.read_text())}
    assert set(index.parent.rglob("*.md")) - linked == {index}
