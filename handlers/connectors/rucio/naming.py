"""The DID of an LFN. The LFN is the name, and the scope is a matter of convention."""

from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.schema.config.rucio import RucioSettings


class Naming:
    def __init__(self, settings: RucioSettings, *, dirac: bool) -> None:
        convention = settings.catalog_convention
        self.follows_dirac = convention == "dirac" if convention else dirac
        self._fixed = settings.catalog_scope
        self._by_folder = sorted(settings.catalog_scopes.items(), reverse=True)

    def did(self, lfn: str) -> Did:
        """The DID under which a new file or folder is entered."""
        return self.candidates(lfn)[0]

    def candidates(self, lfn: str) -> list[Did]:
        """The DIDs that a registered file may have, the likeliest first.

        Both conventions are tried, because a file that is overlooked would count as removed.
        """
        folders = lfn.strip("/").split("/")
        first, second = folders[0], folders[:2][-1]
        usual = [second, first] if self.follows_dirac else [first, second]
        mapped = [scope for folder, scope in self._by_folder if f"{lfn}/".startswith(f"{folder}/")]
        scopes = [*mapped[:1], *([self._fixed] if self._fixed else usual)]
        return [Did(scope, lfn) for scope in dict.fromkeys(scopes)]
