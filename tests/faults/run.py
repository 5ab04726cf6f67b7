"""One run: load and faults side by side, time to come to rest, and the verdict."""

import asyncio
import logging
import statistics
import time
from contextlib import suppress
from dataclasses import dataclass

from tests.faults.checks import CHECKS, daemons_stay_up, only_owners_write, violations
from tests.faults.cluster import DATABASE_ERRORS, connected, running_cluster
from tests.faults.evidence import Evidence, gather, read_graph
from tests.faults.injector import Injector
from tests.faults.load import RUCIO_FOLDER, Load

_RECOVERY_SECONDS = 180
_NEVER_HEAL = {daemons_stay_up.__name__, only_owners_write.__name__}


@dataclass
class Outcome:
    evidence: Evidence
    injector: Injector
    seconds: float
    recovery: float

    def report(self):
        evidence, done, takeovers = self.evidence, self.injector.done, self.injector.takeovers
        ledger, distinct = evidence.ledger, len({event["id"] for event in evidence.received})
        in_rucio = sum(lfn.startswith(RUCIO_FOLDER) for lfn in ledger.files)
        calls = len(set(evidence.calls))
        takes = [thing for _, verb, thing in evidence.deeds if verb == "takes"]
        yield f"{done.total()} faults in {self.seconds:.0f} s, at rest {self.recovery:.0f} s later"
        yield from (f"  {count:4} {kind.replace('_', ' ')}" for kind, count in done.most_common())
        yield f"{len(ledger.messages):,} messages confirmed, {len(evidence.rejected):,} rejections"
        yield f"  {sum(sent.invalid for sent in ledger.messages.values()):,} items were invalid"
        yield f"{len(evidence.requests):,} requests on {len(ledger.files):,} files"
        yield f"  {in_rucio:,} of the files are in Rucio"
        yield f"{calls:,} calls and undos, and {len(evidence.calls) - calls:,} repeats"
        yield f"{distinct:,} events, and {len(evidence.received) - distinct:,} repeats"
        yield f"{ledger.wishes_written:,} writes of pileups"
        yield f"{len(evidence.graphs):,} snapshots of the graph"
        yield f"{len(evidence.deeds) - len(takes):,} fenced writes"
        yield from (f"{takes.count(job)} epochs of {job}" for job in ("scenarios", "placement"))
        if takeovers:
            times = f"median {statistics.median(takeovers):.1f} s, longest {max(takeovers):.1f} s"
            yield f"{len(takeovers)} takeovers after the owner's death: {times}"
        failed = violations(evidence)
        for name in (check.__name__ for check in CHECKS):
            found = failed.get(name, [])
            yield f"{f'FAILED ({len(found)})' if found else 'ok':12} {name.replace('_', ' ')}"
            yield from (f"    {violation}" for violation in found[:10])


async def run(folder, seed, faults, say=print, **options):
    """`options` are those of `running_cluster`."""
    # The publishers' library reports every lost connection at length, which buries all else.
    logging.getLogger("aiormq").setLevel(logging.CRITICAL)
    async with running_cluster(folder, **options) as cluster:
        load, graphs, received = Load(cluster, seed), [], []
        injector = Injector(cluster, load, say)
        await load.prepare()
        began = time.monotonic()
        async with asyncio.TaskGroup() as tasks:
            watching = tasks.create_task(_watch_graph(cluster, graphs))
            loading = tasks.create_task(load.run())
            await injector.run(faults)
            ended = time.monotonic()
            load.end()
            await asyncio.wait([loading], timeout=_RECOVERY_SECONDS)
            if not loading.done():
                raise TimeoutError("\n".join([*load.obstacles(), *cluster.last_words()]))
            watching.cancel()
        say("the faults are over")
        # Work that is still under way looks like a violation, so only a lasting one counts.
        while True:
            await asyncio.sleep(3)
            with suppress(FileNotFoundError):
                evidence = await gather(cluster, load.ledger, injector.crashes, graphs, received)
                recovery = time.monotonic() - ended
                pending = violations(evidence).keys()
                if not pending or pending & _NEVER_HEAL or recovery > _RECOVERY_SECONDS:
                    return Outcome(evidence, injector, ended - began, recovery)
                say(f"not yet: {', '.join(sorted(pending))}".replace("_", " "))


async def _watch_graph(cluster, graphs):
    while True:
        await asyncio.sleep(1)
        with suppress(*DATABASE_ERRORS):
            async with connected(cluster.postgres.url()) as connection:
                while True:
                    graph = await read_graph(connection)
                    if graph not in graphs[-1:]:
                        graphs.append(graph)
                    await asyncio.sleep(1)
