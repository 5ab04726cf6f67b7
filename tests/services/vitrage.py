"""Vitrage's own client, and its stock templates, both unmodified."""

import json
import os
import subprocess
import sys
import tarfile

from tests.services.install import CACHE, tool_environment

_RELEASE = "15.0.1"


def stock_template(name):
    """The path of a sample from Vitrage's source release, which its wheel leaves out."""
    archive, file = CACHE / f"vitrage-{_RELEASE}.tar.gz", CACHE / name
    if not archive.exists():
        download = [
            sys.executable,
            "-m",
            "pip",
            "download",
            "--quiet",
            "--no-deps",
            "--dest",
            CACHE,
        ]
        subprocess.run([*download, "--no-binary", "vitrage", f"vitrage=={_RELEASE}"], check=True)
    with tarfile.open(archive) as source:
        member = f"vitrage-{_RELEASE}/etc/vitrage/templates.sample/{name}"
        file.write_bytes(source.extractfile(member).read())
    return file


class VitrageClient:
    def __init__(self):
        # The client's dot format does not work with later versions of NetworkX.
        requirements = ("python-vitrageclient==5.4.0", "networkx<3.6")
        self._program = tool_environment("vitrageclient", *requirements) / "vitrage"

    def run(self, daemon, *arguments):
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(daemon.folder),
            "OS_AUTH_TYPE": "admin_token",
            "OS_ENDPOINT": daemon.url,
            "OS_TOKEN": daemon.token or "none",
        }
        command = [self._program, *arguments]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    def __call__(self, daemon, *arguments):
        """What a command prints, as JSON data."""
        silent = arguments[:2] in (("event", "post"), ("template", "delete"))
        done = self.run(daemon, *arguments, *(() if silent else ("-f", "json")))
        assert done.returncode == 0, done.stderr
        return None if silent else json.loads(done.stdout)
