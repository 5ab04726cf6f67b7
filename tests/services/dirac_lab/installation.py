"""Installs DIRAC, and the MariaDB that its services need."""

from tests.services.install import CACHE, install_packages, tool_environment

PACKAGES = "mariadb-server libmariadb-dev libssl-dev openssl pkg-config build-essential swig"
REQUIREMENTS = "DIRAC==9.1.22", "mysqlclient", "tornado>=6,<7", "opensearch-py"


def install_dirac():
    """The `bin` folder with DIRAC's Python and its commands."""
    install_packages(*PACKAGES.split())
    # gfal2-python needs grid libraries to compile, and the lab's storages are plain folders.
    overrides = CACHE / "dirac-overrides.txt"
    CACHE.mkdir(parents=True, exist_ok=True)
    overrides.write_text('gfal2-python; sys_platform == "never"\n')
    return tool_environment("dirac", f"--override={overrides}", *REQUIREMENTS)
