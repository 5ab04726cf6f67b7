"""DIRAC's unmodified clients and commands, each run in a process of DIRAC's own Python."""

import copy
import json
import os
import secrets
import subprocess
import textwrap
from pathlib import Path

from tests.services.dirac_lab.configuration import cfg_text

SCRIPTS = Path(__file__).with_name("scripts")


class DiracClient:
    """A machine with DIRAC installed, and with a `dirac.cfg` of its own at `cfg`.

    `user` is "alice", "bob", "prod", or "host" for the host's certificate.
    """

    def __init__(self, programs, folder, tree, name="dirac"):
        self.programs, self.folder, self.tree = programs, folder, tree
        self.cfg = folder / f"{name}.cfg"
        self.cfg.write_text(cfg_text(tree))

    def configured(self, options):
        """Another machine, which differs in options such as "/Systems/X/URLs/Y"."""
        tree = copy.deepcopy(self.tree)
        for path, value in options.items():
            *sections, key = path.strip("/").split("/")
            section = tree
            for name in sections:
                section = section.setdefault(name, {})
            section[key] = value
        return DiracClient(self.programs, self.folder, tree, f"client-{secrets.token_hex(4)}")

    def environment(self, user="alice"):
        pki = self.folder / "pki"
        return os.environ | {
            "DIRACSYSCONFIG": str(self.cfg),
            "DIRAC_ROOT_PATH": str(self.folder),
            "PATH": f"{self.programs}:{os.environ['PATH']}",
            "PYTHONPATH": str(SCRIPTS),
            "TZ": "UTC",
            "no_proxy": "*",
            "X509_CERT_DIR": str(pki / "certificates"),
            # A host has no proxy, and DIRAC fails on a proxy file that holds no user.
            "X509_USER_PROXY": str(pki / ("no-proxy" if user == "host" else f"{user}.pem")),
            # An inherited bundle would win over X509_CERT_DIR.
            "REQUESTS_CA_BUNDLE": str(pki / "ca.pem"),
        }

    def command(self, program, *arguments, user="alice", check=True, input=None):
        """Run `dirac-…` or `python`, and return the finished process."""
        done = subprocess.run(
            [self.programs / program, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment(user),
            input=input,
            capture_output=True,
            text=True,
        )
        assert not (check and done.returncode), f"{program} failed:\n{done.stdout}{done.stderr}"
        return done

    def run(self, code, *, user="alice", **variables):
        """Run Python code with DIRAC initialised, and return what it assigns to `result`.

        The code sees `variables`, `value(answer)`, which unwraps an S_OK or raises,
        and `act_as(user)`. Both `variables` and `result` travel as JSON.
        """
        job = json.dumps({"code": textwrap.dedent(code), "variables": variables})
        done = self.command("python", SCRIPTS / "run.py", user=user, input=job)
        return json.loads(done.stdout.splitlines()[-1])
