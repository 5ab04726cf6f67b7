"""Holds two rules, by looking at the storages' bytes and the catalog's table.

1. Done means that storage and catalog agree with the request.
2. No file ever loses its last readable copy.

It imports nothing from gridwarden.
"""

from dataclasses import dataclass, field


def content(lfn):
    return f"the bytes of {lfn}".encode()


@dataclass
class Promise:
    """What a request that is Done says of one file."""

    request: str
    present: set = field(default_factory=set)
    unregistered: set = field(default_factory=set)
    deleted: set = field(default_factory=set)
    on_tape: set = field(default_factory=set)
    forgotten: bool = False


def promise_of(name, operations, registered):
    """`registered`: the storages that the catalog listed when the request was made."""
    promise, registered = Promise(name), set(registered)
    for operation in operations:
        kind, target, source = operation["Type"], operation["TargetSE"], operation["SourceSE"]
        if kind in ("PutAndRegister", "ReplicateAndRegister", "MoveReplica"):
            promise.present.add(target)
        if kind == "CheckMigration":
            promise.on_tape.add(target)
        going = {"MoveReplica": {source}, "RemoveReplica": {target}, "RemoveFile": registered}
        promise.unregistered |= going.get(kind, set())
        promise.deleted |= going.get(kind, set()) & registered
        if kind == "PhysicalRemoval":
            promise.deleted.add(target)
        promise.forgotten = kind == "RemoveFile"
    return promise


class Checker:
    def __init__(self, doors):
        self.doors = doors
        self.protected = set()
        """The files that have been stored, and whose removal nobody has asked for."""
        self.promises = {}
        """By LFN. A promise holds until another request or a failing disk touches the file."""
        self.violations = []

    def is_readable(self, storage, path, lfn):
        """A copy in the buffer of a tape system may vanish, so it does not count."""
        door = self.doors[storage]
        held = door.files.get(path)
        return bool(
            held and held.data == content(lfn) and (held.on_tape if door.tape else held.online)
        )

    def check_last_copies(self):
        """Under any name: a removal renames a file before it knows whether it may delete it."""
        paths = [(storage, path) for storage, door in self.doors.items() for path in door.files]
        for lfn in sorted(self.protected):
            if not any(self.is_readable(storage, path, lfn) for storage, path in paths):
                self.violations.append(f"{lfn} has lost its last readable copy")
                self.protected.remove(lfn)

    def check_promises(self, catalog):
        for lfn, promise in list(self.promises.items()):
            if broken := list(self._broken(lfn, promise, catalog)):
                self.violations.append(f"{promise.request} is Done, but {lfn} {broken[0]}")
                del self.promises[lfn]

    def check_at_rest(self, catalog):
        for lfn in sorted(self.protected):
            if not any(self.is_readable(storage, lfn, lfn) for storage in catalog.get(lfn, ())):
                self.violations.append(f"the catalog leads to no readable copy of {lfn}")

    def _broken(self, lfn, promise, catalog):
        registered = set(catalog.get(lfn, ()))
        for storage in promise.present:
            held = self.doors[storage].files.get(lfn)
            if not held or held.data != content(lfn) or held.locality == "LOST":
                yield f"is not on {storage}"
            if storage not in registered:
                yield f"is not registered on {storage}"
        for storage in promise.on_tape:
            if not self.is_readable(storage, lfn, lfn):
                yield "is not on tape"
        for storage in promise.unregistered & registered:
            yield f"is still registered on {storage}"
        for storage in promise.deleted:
            if lfn in self.doors[storage].files:
                yield f"is still on {storage}"
        if promise.forgotten and lfn in catalog:
            yield "is still in the catalog"
