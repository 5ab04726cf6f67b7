"""Starts and stops the lab's servers."""

import getpass
import shutil
import subprocess
from contextlib import ExitStack
from urllib.parse import urlsplit

from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.daemon.sandbox.ports import free_port, is_listening
from tests.services.dirac_lab import configuration
from tests.services.dirac_lab.client import SCRIPTS, DiracClient
from tests.services.dirac_lab.configuration import DIPS, HTTPS, tornado_name
from tests.services.dirac_lab.installation import install_dirac
from tests.services.dirac_lab.pki import Pki


class DiracLab(DiracClient):
    """A running DIRAC, and a client of it. `https` and `dips` give each service's URL.

    The storages and the site start Active, and anybody may write below /lab in the catalog.
    `wire.jsonl` in the folder records each HTTPS exchange, unless `record` is off.
    """

    def __init__(self, folder, *, record=True):
        self._record = record
        self._database_port, self._https_port = free_port(), free_port()
        base = f"https://localhost:{self._https_port}"
        self.https = {service: f"{base}/{tornado_name(service)}" for service in HTTPS}
        self.dips = {service: f"dips://localhost:{free_port()}/{service}" for service in DIPS}
        self.pki = Pki(folder / "pki")
        self.servers = {}
        """The processes "mariadb", "https" and "dips"."""
        tree = configuration.configuration(folder, self._database_port, self.https, self.dips)
        super().__init__(install_dirac(), folder, tree)

    def proxy(self, user):
        return self.pki.folder / f"{user}.pem"

    def storage(self, name):
        return self.folder / "storage" / name

    def sql(self, script):
        """Run statements as MariaDB's root, and return the rows as lists of text."""
        client = ["mariadb", "--no-defaults", "--user=root", "--host=127.0.0.1", "--batch"]
        client += ["--skip-column-names", f"--port={self._database_port}"]
        done = subprocess.run(client, input=script, text=True, capture_output=True)
        assert not done.returncode, done.stderr
        return [line.split("\t") for line in done.stdout.splitlines()]

    def __enter__(self):
        with ExitStack() as self._stack:
            self._start_database()
            self._start_services()
            self._seed()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _start(self, name, command, ports):
        log_path = self.folder / f"{name}.log"
        with log_path.open("w") as log:
            server = subprocess.Popen(
                command, cwd=self.folder, env=self.environment(), stdout=log, stderr=log
            )
        self.servers[name] = server
        self._stack.callback(server.wait)
        self._stack.callback(server.kill)

        def listens():
            assert server.poll() is None, f"{name} ended:\n{log_path.read_text()[-3000:]}"
            return all(map(is_listening, ports))

        wait_until(listens, 240)

    def _start_database(self):
        common = ["--no-defaults", f"--datadir={self.folder}/mariadb"]
        common += [f"--user={getpass.getuser()}", "--innodb-flush-log-at-trx-commit=0"]
        install = ["--skip-test-db", "--auth-root-authentication-method=normal"]
        subprocess.run(["mariadb-install-db", *common, *install], check=True, capture_output=True)
        server = [shutil.which("mariadbd") or "/usr/sbin/mariadbd", *common, "--socket=socket"]
        server += ["--bind-address=127.0.0.1", f"--port={self._database_port}"]
        server += [f"--pid-file={self.folder}/mariadb.pid", "--skip-name-resolve"]
        self._start("mariadb", server, [self._database_port])
        source = next(self.programs.parent.glob("lib/python*/site-packages/DIRAC"))
        script = ["CREATE USER lab@'127.0.0.1' IDENTIFIED BY 'lab';"]
        for system, names in configuration.DATABASES.items():
            for name in names:
                script.append(f"CREATE DATABASE {name}; GRANT ALL ON {name}.* TO lab@'127.0.0.1';")
                script.append((source / f"{system}System/DB/{name}.sql").read_text())
        self.sql("\n".join(script))

    def _start_services(self):
        serve = [self.programs / "python", "-u", SCRIPTS / "serve.py"]
        log = "wire.jsonl" if self._record else ""
        https = [*serve, "https", str(self._https_port), log, *map(tornado_name, HTTPS)]
        self._start("https", https, [self._https_port])
        # One after the other, because both servers would make the same tables.
        ports = [urlsplit(url).port for url in self.dips.values()]
        self._start("dips", [*serve, "dips", *DIPS], ports)

    def _seed(self):
        for name in configuration.STORAGES:
            self.storage(name).mkdir(parents=True)
        for user in configuration.USERS:
            self.pki.issue(user).save(self.pki.folder / f"{user}-certificate.pem")
        facts = {
            "users": configuration.USERS,
            "site": configuration.SITE,
            "storages": configuration.STORAGES,
            "urls": [*self.https.values(), *self.dips.values()],
        }
        self.run("import seed; seed.seed(**facts)", facts=facts)
