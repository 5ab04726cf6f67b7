"""Installs Debian packages without starting the services that they bring."""

import fcntl
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from gridwarden.daemon.errors import StartupError


def _is_installed(package: str) -> bool:
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}", package]
    return subprocess.run(query, capture_output=True, text=True).stdout == "installed"


def install_packages(*packages: str) -> None:
    """Needs root, or sudo without a password. Does nothing for what is already there."""
    names = ", ".join(packages)
    if not shutil.which("apt-get"):
        raise StartupError(f"cannot install {names}: this system has no apt-get")
    with (Path(tempfile.gettempdir()) / f"gridwarden-apt-{os.geteuid()}.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if all(map(_is_installed, packages)):
            return
        as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
        # In run level 1 no service starts, so nothing begins to listen on a public address.
        environment = ["env", "DEBIAN_FRONTEND=noninteractive", "RUNLEVEL=1", "SYSTEMD_OFFLINE=1"]
        apt = [*as_root, *environment, "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=300"]
        try:
            subprocess.run([*apt, "update"], capture_output=True)
            install = [*apt, "install", "--yes", "--no-install-recommends", *packages]
            subprocess.run(install, capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            cause = str(getattr(error, "stderr", error)).strip()
            raise StartupError(f"cannot install {names}: {cause}") from None
