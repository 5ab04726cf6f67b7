"""Runs loads through real RabbitMQ and PostgreSQL, each beside its peer. Exits 1 on a miss."""

import argparse
import gc
import json
import signal
import sys
from dataclasses import asdict
from pathlib import Path

import uvloop

from benchmarks.figures import RESULTS
from benchmarks.loads import COMPARABLE, LOADS, USUAL, Options
from benchmarks.peers import Peers


def _arguments() -> argparse.Namespace:
    usual = [load.__name__ for load in USUAL]
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="loads:\n" + "\n".join(f"  {n:<12}{load.__doc__}" for n, load in LOADS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("loads", nargs="*", metavar="LOAD", help=f"default: {' '.join(usual)}")
    add("--peers", type=Path, default="../shared/peers", help="the scripts for DIRAC and Vitrage")
    add("--against", metavar="REVISION", help="a git revision to take the place of the peers")
    add("--scale", type=float, default=1, help="multiplies sizes and lengths; 0.1 for a quick look")
    add("--rounds", type=int, default=3, help="how often a load and its peer take turns")
    add("--results", type=Path, default=RESULTS, help="gets a JSON file for each load")
    arguments = parser.parse_args()
    defaults = COMPARABLE if arguments.against else USUAL
    arguments.loads = arguments.loads or [load.__name__ for load in defaults]
    if unknown := [name for name in arguments.loads if name not in LOADS]:
        parser.error(f"no load is called {unknown[0]!r}; there are {', '.join(LOADS)}")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    return arguments


def main() -> None:
    arguments = _arguments()
    # Ended either way, it stops the servers that it has started.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    options = Options(Peers(arguments.peers), arguments.scale, arguments.rounds, arguments.against)
    if arguments.against:
        arguments.results /= "against"
    elif not arguments.peers.is_dir():
        print(f"There is no {arguments.peers}, so DIRAC and Vitrage are not measured.")
    arguments.results.mkdir(parents=True, exist_ok=True)
    # A pause of this process would count as the daemon's latency, or against the bare consumer.
    gc.freeze()
    gc.set_threshold(100_000)
    missed = False
    for name in arguments.loads:
        print(f"{name}: {LOADS[name].__doc__}", flush=True)
        report = uvloop.run(LOADS[name](options))
        print(*report.figures, "", sep="\n", flush=True)
        (arguments.results / f"{name}.json").write_text(json.dumps(asdict(report)))
        missed |= any(figure.missed for figure in report.figures)
    sys.exit(missed)


main()
