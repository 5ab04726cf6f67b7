"""Another revision of gridwarden as a peer. It runs on the same interpreter and libraries."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figures import verify

_ROOT = Path(__file__).parents[1]
_FOLDERS = ("schema", "handlers", "daemon", "client")
_WHERE_IS_IT = "import gridwarden.daemon as d; print(d.__file__)"


def _git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", "-C", _ROOT, *arguments])


def environment_for(revision: str) -> dict[str, str]:
    """What makes a child process import that revision instead of the working tree."""
    commit = _git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
    folder = _ROOT / "build" / "revisions" / commit
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as scratch:
            archive = _git("archive", "--prefix=tree/gridwarden/", commit, "config.toml", *_FOLDERS)
            subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
            Path(scratch, "tree").rename(folder)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    environment = {"PYTHONPATH": str(folder)}
    found = subprocess.check_output(
        [sys.executable, "-c", _WHERE_IS_IT], env=os.environ | environment
    )
    verify(f"the code of {revision}", Path(found.decode().strip()).parents[2], folder)
    return environment
