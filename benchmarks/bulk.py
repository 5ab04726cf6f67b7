"""Retries and cancels 100,000 requests by filter, beside the same commands one request at a time.

Run it with `python -m benchmarks.bulk`. CPU is that of the daemon and its PostgreSQL together.
"""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import psutil

from gridwarden.daemon.sandbox.daemon import PrivateDaemon

REQUESTS = 100_000
ONE_BY_ONE = 200
_IN_A_MESSAGE = 10_000


def _cpu_seconds(daemon: PrivateDaemon) -> float:
    assert daemon.process
    root = psutil.Process(daemon.process.pid)
    return sum(sum(each.cpu_times()[:4]) for each in (root, *root.children(recursive=True)))


def _measure(daemon: PrivateDaemon, work: Callable[[], object]) -> tuple[float, float, float]:
    """CPU seconds, seconds on the clock, and the longest that another write took meanwhile."""
    cpu, began, longest = _cpu_seconds(daemon), time.monotonic(), 0.0
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(work)
        while not running.done():
            sent = time.monotonic()
            daemon.send("element-changed", {"element": "Site", "name": "bystander"})
            longest = max(longest, time.monotonic() - sent)
            time.sleep(0.25)
        running.result()
    return _cpu_seconds(daemon) - cpu, time.monotonic() - began, longest


def _submit(daemon: PrivateDaemon, owner: str, count: int) -> None:
    operations = [{"Type": "RemoveFile", "Files": [{"LFN": "/vo/file", "Status": "Failed"}]}]
    request = {"RequestName": "failed", "Owner": owner, "Operations": operations}
    for start in range(0, count, _IN_A_MESSAGE):
        daemon.send("request-submitted", [request] * min(_IN_A_MESSAGE, count - start))


def _each(daemon: PrivateDaemon, verb: str) -> None:
    for number in range(1, ONE_BY_ONE + 1):
        daemon.request("POST", f"/api/v1/requests/{number}/{verb}", {}).value()


def _all(daemon: PrivateDaemon, verb: str) -> None:
    order = {"filter": {"owner": "many"}}
    assert daemon.request("POST", f"/api/v1/requests/{verb}", order).value()["changed"] == REQUESTS


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, PrivateDaemon(Path(folder)) as daemon:
        daemon.request("POST", "/api/v1/pause", {})  # So that what is retried stays Waiting.
        _submit(daemon, "few", ONE_BY_ONE)
        _submit(daemon, "many", REQUESTS)
        for verb in ("retry", "cancel"):
            single, _, _ = _measure(daemon, partial(_each, daemon, verb))
            cpu, clock, longest = _measure(daemon, partial(_all, daemon, verb))
            ratio = single / ONE_BY_ONE / (cpu / REQUESTS)
            print(
                f"{verb}: {cpu:.1f} s of CPU in {clock:.1f} s, 1/{ratio:.0f} of one by one; "
                f"another write took at most {longest:.2f} s"
            )


if __name__ == "__main__":
    main()
