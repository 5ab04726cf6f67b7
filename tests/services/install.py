"""Installs the real servers that tests need, on first use."""

import fcntl
import hashlib
import os
import subprocess
import sys
from pathlib import Path

from uv import find_uv_bin

from gridwarden.daemon.sandbox.debian import install_packages

__all__ = ["install_packages", "tool_environment"]

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridwarden-tests"


def tool_environment(name, *requirements):
    """The `bin` folder of a virtual environment for a tool whose dependencies clash with ours."""
    digest = hashlib.sha256(repr((sys.version, requirements)).encode()).hexdigest()[:10]
    folder = CACHE / f"{name}-{digest}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "installed").exists():
            uv = [find_uv_bin(), "--quiet", "--no-config"]
            subprocess.run([*uv, "venv", "--clear", "-p", sys.executable, folder], check=True)
            install = [*uv, "pip", "install", "--compile-bytecode", "-p", folder]
            subprocess.run([*install, *requirements], check=True)
            (folder / "installed").touch()
    return folder / "bin"
