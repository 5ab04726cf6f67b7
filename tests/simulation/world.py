"""What really happens to a grid, drawn from a seed. Times are seconds from the start."""

import random
from dataclasses import dataclass
from math import exp, log

MINUTE, HOUR, DAY = 60, 3600, 86400

# For each kind: its share of the incidents, and its shortest and longest duration.
KINDS = {
    "outage": (4, 10 * MINUTE, 2 * DAY),
    "blip": (4, 1, MINUTE),
    "full": (3, HOUR, 12 * HOUR),
    "mistake": (3, HOUR, 4 * HOUR),
    "downtime": (2, HOUR, 2 * DAY),
    "network": (2, MINUTE, 3 * HOUR),
    "typo": (1, 10 * MINUTE, 3 * HOUR),
    "restart": (1, 1, 1),
    "reload": (1, 1, 1),
}
_SILENT = ("outage", "blip", "downtime", "network")
_CHANGES = ("PUT", "MKCOL", "MOVE", "DELETE")


@dataclass(frozen=True)
class Incident:
    kind: str
    storages: tuple[str, ...]
    start: int
    end: int
    status: int
    """What the server answers to a user's mistake."""


@dataclass(frozen=True)
class Storage:
    site: str
    only_below_vo: bool
    needs_group: bool


class World:
    def __init__(self, seed, storages, days, incidents_a_day):
        self.random = rng = random.Random(f"{seed} {storages}")
        self.seconds = round(days * DAY)
        self.storages = {
            f"SE{n}": Storage(f"SITE{n // 2}", rng.random() < 0.3, rng.random() < 0.3)
            for n in range(storages)
        }
        count = round(days * incidents_a_day)
        # Every kind occurs once before any is repeated, so that a short run meets them all.
        kinds = [*KINDS, *rng.choices(list(KINDS), [k[0] for k in KINDS.values()], k=count)]
        self.incidents = [self._draw(kind) for kind in kinds[:count]]

    def _draw(self, kind):
        rng, (_, shortest, longest) = self.random, KINDS[kind]
        name, start = rng.choice(list(self.storages)), rng.randrange(HOUR, self.seconds - HOUR)
        end = min(start + round(exp(rng.uniform(log(shortest), log(longest)))), self.seconds)
        site = [n for n, each in self.storages.items() if each.site == self.storages[name].site]
        if kind == "typo" and len(self.storages) == 2:
            kind = "reload"  # With one storage left, its fault and ours cannot be told apart.
        names = {"network": list(self.storages), "downtime": site}.get(kind, [name])
        return Incident(kind, tuple(names), start, end, rng.choice([409, 500, 507]))

    def of(self, storage, *kinds):
        return [each for each in self.incidents if each.kind in kinds and storage in each.storages]

    def running(self, storage, now, *kinds):
        return [each for each in self.of(storage, *kinds) if each.start <= now < each.end]

    def refusal(self, request, now):
        """The status with which a storage refuses this call, if it does."""
        _, name, *steps = request.path.split("/")
        storage = self.storages[name]
        if self.running(name, now, *_SILENT):
            return 503
        if storage.needs_group and "Authorization" not in request.headers:
            return 401
        if request.method in _CHANGES and storage.only_below_vo and steps[:1] != ["vo"]:
            return 403
        if request.method == "PUT" and self.running(name, now, "full"):
            return 507
        if request.method in _CHANGES and steps[:2] == ["vo", "ada"]:
            return self.of(name, "mistake")[0].status
        return None
