"""Faults in the settings of placement that show only on this machine."""

from collections.abc import Iterator

from gridwarden.handlers.connectors.credentials import CredentialError, tls_context
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.schema.config import Config


def setting_faults(config: Config) -> Iterator[SettingFault]:
    placement, rucio = config.placement, config.rucio
    if placement.signing_key:
        try:
            if not placement.signing_key.read_bytes():
                yield SettingFault(("placement", "signing_key"), "the file is empty")
        except OSError as error:
            yield SettingFault(("placement", "signing_key"), f"cannot read it: {error.strerror}")
    if placement.search_index and placement.search_index.ca:
        try:
            tls_context(placement.search_index.ca)
        except CredentialError as error:
            yield SettingFault(("placement", "search_index", "ca"), str(error))
    if rucio is None:
        if placement.model_fields_set - {"interval", "dry_run"}:
            yield SettingFault(("placement",), "without [rucio] nothing is placed", warning=True)
        return
    # The program that renews a credential may not have run yet.
    if rucio.token_file and not rucio.token_file.is_file():
        yield SettingFault(("rucio", "token_file"), "no such file", warning=True)
    if rucio.ca or rucio.certificate:
        try:
            tls_context(rucio.ca, rucio.certificate, rucio.key)
        except CredentialError as error:
            yield SettingFault(("rucio",), str(error), warning=True)
