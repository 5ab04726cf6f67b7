"""`gridwarden init` gives the shipped files to someone who has only the wheel."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from uv import find_uv_bin

pytestmark = pytest.mark.servers

ROOT = Path(__file__).parents[1]
SHIPPED = ["deploy", "examples", "docs"]


def contents(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in found}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The unpacked wheel. It is built from a copy, because a build leaves files in its source."""
    folder = tmp_path_factory.mktemp("wheel")
    source, site = folder / "source", folder / "site"
    for name in ("schema", "handlers", "daemon", "client", *SHIPPED):
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, source / name, symlinks=True, ignore=caches)
    for name in ("pyproject.toml", "README.md", "config.toml"):
        shutil.copy(ROOT / name, source)
    build = [find_uv_bin(), "build", "--quiet", "--wheel", "-p", sys.executable, "-o", folder]
    subprocess.run(build, cwd=source, check=True)
    [wheel] = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    compileall.compile_dir(site / "gridwarden/daemon/shipped", quiet=1)  # As pip does.
    return site


@pytest.fixture
def init(installed, tmp_path):
    def run(*options):
        # The assertion shows that the checkout, which is installed too, is not what runs.
        program = (
            "import gridwarden.daemon.cli.app as app;"
            f"assert app.__file__.startswith({str(installed)!r}); app.main()"
        )
        return subprocess.run(
            [sys.executable, "-c", program, "init", *options],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(installed)},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        ).stdout

    return run


def test_init_writes_every_shipped_file(init, tmp_path):
    init("site", "--deploy", "--examples", "--manual")
    for name in SHIPPED:
        expected = {
            path: content
            for path, content in contents(ROOT / name).items()
            if "__pycache__" not in path and not path.startswith("generator/")
        }
        assert contents(tmp_path / "site" / name) == expected


def test_init_writes_only_what_is_asked_for_and_replaces_nothing(init, tmp_path):
    mine = [tmp_path / "config.toml", tmp_path / "deploy/gridwarden.service"]
    (tmp_path / "deploy").mkdir()
    for path in mine:
        path.write_text("mine")

    report = json.loads(init("--deploy", "--json"))["deploy"]

    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["config.toml", "deploy"]
    assert report.pop("deploy/gridwarden.service") == "kept"
    assert set(report.values()) == {"written"}
    assert init("--deploy").splitlines() == [
        f"wrote 0 files to deploy/; kept {len(report) + 1} already there",
        "kept config.toml; start with: gridwarden run --config config.toml",
    ]
