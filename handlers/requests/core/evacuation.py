"""Which requests take the next files off a storage."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from pydantic import BaseModel

from gridwarden.schema.requests import Request
from gridwarden.schema.storages import Evacuation, EvacuationKind, StoredFile

WRITE_OFF_REPLICA = "WriteOffReplica"
FILES_A_REQUEST = 50


class Run(BaseModel):
    """An evacuation, with all that it needs to go on after a restart."""

    report: Evacuation
    owner: str | None = None
    group: str | None = None
    after: str = ""
    """The last LFN for which a request was made."""
    is_second_pass: bool = False
    submitted: int = 0
    open_requests: list[int] = []
    bytes_sent: dict[str, int] = {}
    """By target."""


def requests_for(
    run: Run,
    files: Sequence[StoredFile],
    open_targets: Collection[str],
    usual_catalogs: Collection[str],
) -> list[Request]:
    """Moves `run` on past `files`. `open_targets` are those that can be written to now."""
    groups: defaultdict[tuple[str | None, tuple[str, ...]], list[StoredFile]] = defaultdict(list)
    for file in files:
        is_drain = run.report.kind is EvacuationKind.DRAIN
        target = _choose_target(run, file, open_targets) if is_drain else None
        # An operation that names no catalog also keeps the write-only ones informed.
        is_usual = set(file.catalogs) == set(usual_catalogs)
        groups[target, () if is_usual else tuple(file.catalogs)].append(file)
        run.after = file.lfn
    return [
        _request(run, target, catalogs, some)
        for (target, catalogs), group in groups.items()
        for some in _in_batches(group)
    ]


def _choose_target(run: Run, file: StoredFile, open_targets: Collection[str]) -> str:
    """A target without the file comes first, so that the file keeps its number of copies."""
    target = min(
        run.report.to,
        key=lambda name: (
            name in file.elsewhere,
            name not in open_targets,
            run.bytes_sent.get(name, 0),
        ),
    )
    run.bytes_sent[target] = run.bytes_sent.get(target, 0) + (file.size or 1)
    return target


def _in_batches(files: Sequence[StoredFile]) -> Iterator[Sequence[StoredFile]]:
    for start in range(0, len(files), FILES_A_REQUEST):
        yield files[start : start + FILES_A_REQUEST]


def _request(
    run: Run, target: str | None, catalogs: Sequence[str], files: Sequence[StoredFile]
) -> Request:
    storage = run.report.storage
    if target:
        action = {"Type": "MoveReplica", "SourceSE": storage, "TargetSE": target}
    else:
        # Not in TargetSE, because a lost storage may no longer be configured.
        action = {"Type": WRITE_OFF_REPLICA, "Arguments": storage}
    listed = [{"LFN": file.lfn, "Size": file.size or 0} for file in files]
    run.submitted += 1
    return Request.model_validate(
        {
            "RequestName": f"{run.report.requests}{run.submitted}",
            "Owner": run.owner,
            "OwnerGroup": run.group,
            "SourceComponent": f"gridwarden storage {run.report.kind}",
            "Operations": [{**action, "Catalog": list(catalogs), "Files": listed}],
        }
    )
