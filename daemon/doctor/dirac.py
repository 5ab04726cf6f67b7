"""Trials of DIRAC's services: whether each answers, and which rights it gives this host."""

from pydantic import BaseModel, TypeAdapter

from gridwarden.daemon.doctor.findings import Findings, connection_fix, failed, ok, warning
from gridwarden.handlers.connectors.credentials import DAEMON, CredentialError
from gridwarden.handlers.connectors.dirac import Dirac
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.handlers.connectors.dirac.catalog import DiracType
from gridwarden.handlers.connectors.dirac.errors import DiracUnavailableError
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac import JOB_MONITORING, JOB_STATE_UPDATE, PROXY_MANAGER

_REGISTER_FIX = "correct this host's DN and Properties under /Registry/Hosts in DIRAC"
_CREDENTIAL_FIX = "list a readable credential without an owner in [dirac] credentials"


class _Caller(BaseModel):
    """The answer to `whoami`."""

    username: str = "an unknown caller"
    properties: frozenset[str] = frozenset()


_CALLER = TypeAdapter(_Caller)


async def examine_dirac_service(config: Config, service: str) -> Findings:
    # The other services only take stored calls, and the switch stops some of them for good.
    is_needed = service in _needed_services(config)
    report = failed if is_needed else warning
    dirac = Dirac(config)
    try:
        caller = await _ask_who_calls(dirac, service, attempts=len(config.dirac.services))
    except CredentialError as error:
        # Without `as_host`, every credential may rightly belong to an owner.
        yield (report if config.dirac.as_host else warning)(str(error), _CREDENTIAL_FIX)
    except DiracUnavailableError as error:
        fix = connection_fix(error, "[dirac] ca") or "check its URL in [dirac.services]"
        yield report(str(error), fix if is_needed else f"{fix}; or remove a retired service")
    except (PermanentError, TemporaryError) as error:
        yield report(str(error), _REGISTER_FIX)
    else:
        if missing := _missing_properties(config, service, caller.properties):
            yield report(f"{caller.username} lacks {' and '.join(missing)}", _REGISTER_FIX)
        else:
            yield ok(f"it answers, and knows gridwarden as {caller.username}")
    finally:
        await dirac.close()


async def _ask_who_calls(dirac: Dirac, service: str, attempts: int) -> _Caller:
    """A DIRAC process with several dips:// services keeps one of the connections that arrive
    together, and drops the others. The doctor asks all services at once, so it has to repeat.
    """
    call = Call(service, "whoami", [])
    for _ in range(attempts - 1):
        try:
            return await dirac.fetch(call, DAEMON, _CALLER)
        except DiracUnavailableError as error:
            if not isinstance(error.__context__, ConnectionResetError):
                raise
    return await dirac.fetch(call, DAEMON, _CALLER)


def _needed_services(config: Config) -> set[str]:
    needed = {
        section.read_as(DiracType).service
        for section in config.catalogs.values()
        if section.type == "dirac"
    }
    if config.dirac.finalize_jobs:
        needed |= {JOB_MONITORING, JOB_STATE_UPDATE}
    if any(credential.proxy_manager for credential in config.credentials.values()):
        needed.add(PROXY_MANAGER)
    return needed


def _missing_properties(config: Config, service: str, held: frozenset[str]) -> list[str]:
    if not config.dirac.as_host:
        return []
    wanted = ["TrustedHost"]
    if service == JOB_STATE_UPDATE and config.dirac.finalize_jobs:
        wanted.append("JobAdministrator")
    if service == PROXY_MANAGER and "LimitedDelegation" not in held:
        wanted.append("FullDelegation")
    return [name for name in wanted if name not in held]
