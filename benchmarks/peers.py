"""What gridwarden is measured against: a bare consumer, and the real DIRAC and Vitrage."""

import asyncio
import json
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aio_pika.abc import AbstractIncomingMessage

from benchmarks.rig import Rig
from gridwarden.daemon.broker.topology import queue_arguments
from gridwarden.daemon.sandbox.ports import free_port
from gridwarden.schema.config.spine import BrokerSettings
from gridwarden.schema.queues import Queue
from tests.services.dirac_lab.installation import install_dirac
from tests.services.install import tool_environment

_VITRAGE_ALARMS = 100


async def only_acknowledging(rig: Rig, bodies: Sequence[object]) -> float:
    """Messages a second, with a queue, a prefetch and batches of acks like the daemon's."""
    arguments = queue_arguments(Queue.ELEMENT_CHANGED)
    queue = await rig.channel.declare_queue("peer", durable=True, arguments=arguments)
    await rig.publish_all(queue.name, bodies)
    remaining, finished, prefetch = len(bodies), asyncio.Event(), BrokerSettings().prefetch

    async def acknowledge(message: AbstractIncomingMessage) -> None:
        nonlocal remaining
        left = remaining = remaining - 1
        if left % (prefetch // 2) == 0:
            await message.ack(multiple=True)
        if not left:
            finished.set()

    await rig.channel.set_qos(prefetch)
    began = time.monotonic()
    consumer = await queue.consume(acknowledge)
    await finished.wait()
    seconds = time.monotonic() - began
    await queue.cancel(consumer)
    return len(bodies) / seconds


async def _report_of(*command: object) -> Any:
    return json.loads(await asyncio.to_thread(subprocess.check_output, list(map(str, command))))


@dataclass(frozen=True)
class Peers:
    """Runs scripts from outside this repository. Gives rates a second, or None without them."""

    folder: Path

    async def dirac(self, benchmark: str) -> float | None:
        if not (script := self.folder / "bench_dirac.py").exists():
            return None
        options = ("--only", benchmark, "--port", free_port())
        report = await _report_of(install_dirac() / "python", script, *options)
        return float(report[benchmark]["per_second"])

    async def vitrage(self, vertices: int) -> float | None:
        if not (script := self.folder / "vitrage" / "bench_vitrage.py").exists():
            return None
        python = tool_environment("vitrage", "vitrage==15.0.1") / "python"
        options = ("--vertices", vertices, "--alarm-hosts", _VITRAGE_ALARMS, "--skip-activation")
        report = await _report_of(python, "-B", script, *options)
        if not report["results_correct"] or report["errors"]:
            raise RuntimeError(f"Vitrage did not do the work: {report}")
        return float(report["events_per_s"])
