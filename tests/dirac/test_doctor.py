"""`gridwarden doctor`, on DIRAC's real services."""

import pytest

from gridwarden.daemon.doctor.examination import examine
from gridwarden.daemon.doctor.findings import ok
from gridwarden.daemon.sandbox.ports import free_port
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.schema.config.dirac import FILE_CATALOG, JOB_STATE_UPDATE
from tests.dirac.outgoing import as_host
from tests.operating.doctor import diagnose
from tests.services.dirac_lab.pki import Pki

CATALOG = f"dirac {FILE_CATALOG}"
each_protocol = pytest.mark.parametrize("protocol", ["https", "dips"])


@each_protocol
async def test_every_service_names_the_host(lab, protocol):
    settings = as_host(lab, protocol)
    parts = await examine(ConfigFile(settings, None, lambda _: None), write=False)
    for service in settings["dirac"]["services"]:
        assert parts[f"dirac {service}"] == [ok("it answers, and knows gridwarden as localhost")]


@each_protocol
async def test_a_host_that_dirac_does_not_know_fails(lab, protocol, tmp_path):
    settings = as_host(lab, protocol)
    stranger = lab.pki.issue("stranger").save(tmp_path / "stranger.pem")
    settings["credentials"]["host"]["proxy_file"] = str(stranger)
    found = await diagnose(CATALOG, settings)
    assert found.startswith("failed") and "/Registry/Hosts" in found


@each_protocol
async def test_the_wrong_authority_fails(lab, protocol, tmp_path):
    settings = as_host(lab, protocol, ca=str(Pki(tmp_path / "other", "Other CA").ca))
    found = await diagnose(CATALOG, settings)
    assert found.startswith("failed") and "[dirac] ca" in found


@pytest.mark.parametrize(("finalize_jobs", "verdict"), [(True, "failed"), (False, "warning")])
async def test_a_stopped_service_fails_only_if_a_setting_needs_it(lab, finalize_jobs, verdict):
    settings = as_host(lab, finalize_jobs=finalize_jobs)
    stopped = f"dips://localhost:{free_port()}/{JOB_STATE_UPDATE}"
    settings["dirac"]["services"][JOB_STATE_UPDATE] = stopped
    assert (await diagnose(f"dirac {JOB_STATE_UPDATE}", settings)).startswith(verdict)
