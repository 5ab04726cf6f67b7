"""Folders as DIRAC keeps them in Rucio: a dataset of files, inside a container for each level."""

import posixpath
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import PurePosixPath

from gridwarden.handlers.connectors.rucio.naming import Naming
from gridwarden.handlers.connectors.rucio.records import Did
from gridwarden.handlers.connectors.rucio.session import RucioSession, did_path, ignoring


async def attach_to_folders(session: RucioSession, naming: Naming, files: Sequence[Did]) -> None:
    by_folder = defaultdict(list)
    for file in files:
        by_folder[posixpath.dirname(file.name)].append(file)
    by_folder.pop("/", None)
    for folder, children in by_folder.items():
        dataset = naming.did(folder)
        with ignoring("DataIdentifierAlreadyExists"):
            await session.call("POST", did_path(dataset), {"type": "DATASET"})
        await _attach(session, dataset, children)
        containers = [naming.did(str(above)) for above in PurePosixPath(folder).parents[:-1]]
        for child, container in pairwise([dataset, *containers]):
            # The top folders belong to the VO's administrator, who may not have made them.
            with ignoring("AccessDenied", "ScopeNotFound", "DataIdentifierNotFound"):
                with ignoring("DataIdentifierAlreadyExists"):
                    await session.call("POST", did_path(container), {"type": "CONTAINER"})
                await _attach(session, container, [child])


async def detach_from_folder(session: RucioSession, naming: Naming, file: Did) -> None:
    parents = await session.many(f"{did_path(file)}/parents")
    for parent in (Did(row["scope"], row["name"]) for row in parents):
        if parent in naming.candidates(posixpath.dirname(file.name)):
            await session.call("DELETE", f"{did_path(parent)}/dids", {"dids": [file._asdict()]})


async def _attach(session: RucioSession, parent: Did, children: Sequence[Did]) -> None:
    attachment = {**parent._asdict(), "dids": [child._asdict() for child in children]}
    body = {"attachments": [attachment], "ignore_duplicate": True}
    await session.call("POST", "/dids/attachments", body)
