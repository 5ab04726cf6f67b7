"""Storages and a catalog that misbehave as real ones do, by a seeded choice.

Calls are refused, lose their answers or take effect late. Deleted files stay listed, tokens
expire, disks lose bytes, and tape takes its time. Nothing here ever lies about a checksum.
"""

import base64
import json
import time
from dataclasses import replace
from datetime import timedelta

from aiohttp import web

from gridwarden.handlers.requests.files.builtin_catalog import BuiltInCatalog
from gridwarden.handlers.spine.errors import TemporaryError
from tests.services.grid_door import GridDoor

FAULTS = 0.03
"""The share of calls that meet each kind of fault."""


def token(seconds):
    parts = ({"alg": "RS256"}, {"exp": int(time.time() + seconds)}, "signature")
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in parts)
    return b".".join(part.rstrip(b"=") for part in encoded).decode()


class World:
    def __init__(self, choice, token_file):
        self.choice, self.token_file = choice, token_file
        self.valid_token = token(3600)
        token_file.write_text(self.valid_token)
        self.calm = True
        self.elapsed = timedelta()
        self.late = []
        """When it is due, the door, the path and the effect of each call that is under way."""
        self.on_deletion = lambda: None
        self.doors = {
            "DISK": Door(self),
            "CACHED": Door(self, stale=True),
            "OBJECTS": Door(self, renames=False, deletes_late=True),
            "CEPH": Door(self, renames=False, stale=True),
            "TAPE": Door(self, tape=True),
        }

    def happens(self, chance=FAULTS):
        return not self.calm and self.choice.random() < chance

    def soon(self):
        return self.elapsed + timedelta(seconds=self.choice.choice([5, 60, 600, 3600]))

    def advance(self, duration):
        self.elapsed += duration
        due = [call for call in self.late if call[0] <= self.elapsed]
        self.late = [call for call in self.late if call[0] > self.elapsed]
        for *_, effect in due:
            effect()
        self.token_file.write_text(token(-600) if self.happens(0.05) else self.valid_token)
        tape = self.doors["TAPE"]
        if self.calm or self.happens(0.15):
            tape.migrate()
        if self.calm or self.happens(0.5):
            tape.finish_recalls()

    def is_doomed(self, door, path):
        return any((door, path) == (its_door, its_path) for _, its_door, its_path, _ in self.late)

    def spoil_catalog(self, monkeypatch):
        look_up, unregister = BuiltInCatalog.look_up, BuiltInCatalog.unregister
        lingering = {}

        async def stale_look_up(catalog, lfns):
            entries = dict(await look_up(catalog, lfns))
            for (lfn, storage), until in lingering.items():
                if lfn in entries and until > self.elapsed:
                    replicas = {storage: None, **entries[lfn].replicas}
                    entries[lfn] = replace(entries[lfn], replicas=replicas)
            return entries

        async def unregister_slowly(catalog, lfn, storage):
            await unregister(catalog, lfn, storage)
            if self.happens(0.3):
                lingering[lfn, storage] = self.soon()

        calls = {"look_up": stale_look_up, "unregister": unregister_slowly}
        calls |= {"register": BuiltInCatalog.register, "forget": BuiltInCatalog.forget}
        for name, call in calls.items():
            monkeypatch.setattr(BuiltInCatalog, name, self._unreliable(call))

    def _unreliable(self, call):
        async def unreliable(*arguments):
            if self.happens():
                raise TemporaryError("the catalog is away")
            answer = await call(*arguments)
            if self.happens():
                raise TemporaryError("the catalog's answer was lost")
            return answer

        return unreliable


class Door(GridDoor):
    def __init__(self, world, *, stale=False, deletes_late=False, **traits):
        super().__init__(**traits)
        self._world, self._stale, self._deletes_late = world, stale, deletes_late
        self._cache = {}

    def shown(self, path):
        held, until = self._cache.get(path, (None, timedelta()))
        return self.files.get(path) or (held if until > self._world.elapsed else None)

    def delete(self, path):
        self._remember(path)
        self.files.pop(path, None)
        self._world.on_deletion()

    def move(self, path, new_path):
        if path in self.files:
            self._remember(path)
            super().move(path, new_path)
            self._world.on_deletion()

    async def answer(self, request):
        world = self._world
        await request.read()
        if request.headers.get("Authorization") != f"Bearer {world.valid_token}":
            return web.Response(status=403)
        if world.happens():
            return web.Response(status=503)
        if request.method in ("DELETE", "MOVE") and request.path in self.files:
            if world.happens():
                return self._later(request, status=504)
            if request.method == "DELETE" and self._deletes_late and world.happens(0.5):
                return self._later(request, status=202)
        answer = await super().answer(request)
        return web.Response(status=502) if world.happens() else answer

    def _later(self, request, status):
        call = getattr(self, f"_{request.method.lower()}")
        self._world.late.append(
            (self._world.soon(), self, request.path, lambda: call(request, None))
        )
        return web.Response(status=status)

    def _remember(self, path):
        if self._stale and path in self.files and not self._world.calm:
            self._cache[path] = (self.files[path], self._world.soon())
