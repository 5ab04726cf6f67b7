"""Holds the history of statuses and the requests against what really happened."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from tests.simulation.world import HOUR, MINUTE

LONGEST_DELAY = 7 * MINUTE
"""From the end of a ban's last cause to its end: `retry` of the probe, damping, and a minute."""

_OUT_OF_USE = ("Banned", "Probing", "Error")
_MAX_AGE_OF_SPACE = 2 * HOUR


@dataclass
class Report:
    bans: int = 0
    requests: int = 0
    delays: list[float] = field(default_factory=list)
    """For each ban: how long it outlasted its causes."""
    faults: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def check(world, start, history, requests, space_known):
    report, bans = Report(), list(_bans(history, start))
    for name, access, began, ended in bans:
        report.bans += 1
        own = _own_faults(world, name, access, space_known[name])
        title = f"{name} {access} from {began:.0f} to {ended:.0f}"
        if not any(first <= began <= last for first, last in own):
            report.faults["healthy storage banned"].append(title)
            continue
        # No probe can pass while our network is down, or the storage's section is missing.
        blind = [(each.start, each.end) for each in world.of(name, "network", "typo")]
        delay = _longest_gap(began, ended, own + blind)
        report.delays.append(delay)
        if delay > LONGEST_DELAY:
            report.faults["ban outlasts its cause"].append(f"{title}, by {delay:.0f} s")
    _check_downtimes(world, bans, report)
    sound = [request for request in requests if request["owner"] == "bob"]
    report.requests = len(sound)
    for request in sound:
        if request["status"] != "Done":
            report.faults["sound request not done"].append(" ".join(map(str, request.values())))
    for name, count in Counter(request["name"] for request in sound).items():
        if count > 1:
            report.faults["request taken twice"].append(name)
    return report


def _bans(history, start):
    since = {}
    for entry in history:
        row, time = (entry["name"], entry["status_type"]), (entry["time"] - start).total_seconds()
        if entry["status"] in _OUT_OF_USE and entry["reason"] != "Retired":
            since.setdefault(row, time)
        elif row in since:
            yield *row, since.pop(row), time
    for row, time in since.items():
        yield *row, time, float("inf")


def _own_faults(world, name, access, space_known):
    """A full disk counts until the daemon has heard that it is over, or the reading expires."""
    faults = [(each.start, each.end) for each in world.of(name, "outage", "blip", "downtime")]
    for each in world.of(name, "full") if access == "WriteAccess" else ():
        heard = [time for time in space_known if time >= each.end]
        faults.append((each.start, min([*heard, each.end + _MAX_AGE_OF_SPACE])))
    return faults


def _longest_gap(began, ended, causes):
    """The longest time within the ban that no cause covers."""
    longest, covered_until = 0, began
    for first, last in sorted(cause for cause in causes if cause[0] < ended):
        longest, covered_until = max(longest, first - covered_until), max(covered_until, last)
    return max(longest, ended - covered_until)


def _check_downtimes(world, bans, report):
    """Banning nothing would pass every other check."""
    for name in world.storages:
        closed = [ban[2:] for ban in bans if ban[:2] == (name, "WriteAccess")]
        for each in world.of(name, "downtime"):
            if not any(began <= each.start and each.end <= ended for began, ended in closed):
                report.faults["downtime not kept"].append(f"{name} from {each.start}")
