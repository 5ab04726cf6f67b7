"""Real OpenStack, Prometheus, Alertmanager and Zabbix, on loopback in a network of their own.

Nova runs its fake hypervisor driver, and Neutron and Cinder have back ends that touch no device.
Everything else is the services' own code. All passwords are `lab`. It needs root.
"""

import ctypes
import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from tests.services.install import install_packages, tool_environment

HERE = Path(__file__).parent
_PACKAGES = (
    *("curl", "iproute2", "mariadb-server", "rabbitmq-server"),
    *("prometheus", "prometheus-alertmanager"),
    *("postgresql", "zabbix-server-pgsql", "zabbix-frontend-php", "php-cli", "php-pgsql"),
)
_CLONE_NEWNET = 0x40000000


@contextmanager
def own_network():
    """This thread, and what it starts, sees only a loopback interface of its own.

    OpenStack's libraries look up the machine's name and route when they start.
    """
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open() as former:
        if libc.unshare(_CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "cannot make a network namespace; run this as root")
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            yield
        finally:
            libc.setns(former.fileno(), _CLONE_NEWNET)


class CloudLab:
    def __init__(self, folder, venv):
        self.folder = folder
        self._venv = venv

    def start_openstack(self):
        """Starts whatever of it does not run."""
        self._run("up.sh", self._venv, self.folder, "nova", "cinder", "mistral")

    def start_zabbix(self):
        self._run("zabbix.sh", self.folder)

    def start_prometheus(self, webhook):
        self._run("prometheus.sh", self.folder, webhook)

    def stop(self, *processes):
        self._run("down.sh", self.folder, *processes)

    def set_faults(self, *faults):
        """Each `(name, instance)` fires an alert, and all others end."""
        lines = [f'lab_fault{{fault="{name}",instance="{where}"}} 1\n' for name, where in faults]
        (self.folder / "faults/metrics.txt").write_text("".join(lines))

    def url(self, service):
        return f"http://127.0.0.1:{os.environ[f'{service.upper()}_PORT']}"

    @property
    def keystone(self):
        return {
            "url": os.environ["OS_AUTH_URL"],
            "application_credential_id": os.environ["LAB_CREDENTIAL_ID"],
            "application_credential_secret": os.environ["LAB_CREDENTIAL_SECRET"],
        }

    def read_ports(self):
        """The scripts and the small clients take the ports from the environment."""
        for line in (self.folder / "env").read_text().splitlines():
            name, _, value = line.removeprefix("export ").partition("=")
            os.environ[name] = value

    def _run(self, script, *arguments):
        subprocess.run(["bash", HERE / script, *arguments], check=True)
        self.read_ports()


@contextmanager
def cloud_lab():
    """Install any further tool before this is entered, since nothing outside can be reached."""
    install_packages(*_PACKAGES)
    venv = tool_environment("openstack", *(HERE / "requirements.txt").read_text().split()).parent
    with (
        tempfile.TemporaryDirectory(prefix="cloud-lab-") as folder,
        mock.patch.dict(os.environ),
        own_network(),
    ):
        lab = CloudLab(Path(folder), venv)
        try:
            lab.start_openstack()
            yield lab
        finally:
            lab.stop()
