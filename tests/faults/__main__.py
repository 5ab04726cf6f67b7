"""Run two daemons under load and seeded faults, and check that nothing was lost."""

import argparse
import asyncio
import shutil
import signal
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from tests.faults.checks import violations
from tests.faults.injector import REPLICATED_WEIGHTS, plan
from tests.faults.run import run


def say(text):
    print(f"{datetime.now(UTC):%H:%M:%S.%f}"[:-3], text, flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--spacing", type=float, default=1.5, help="mean seconds between faults")
    parser.add_argument("--keep", action="store_true", help="keep logs and data of a good run too")
    parser.add_argument(
        "--without",
        choices=("epochs", "leases"),
        help="remove this safeguard; the run must then fail",
    )
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)

    folder = Path(tempfile.mkdtemp(prefix="gridwarden-faults-"))
    say(f"seed {options.seed}; logs and data are in {folder}")
    faults = plan(options.seed, options.faults, options.spacing, REPLICATED_WEIGHTS)
    outcome = asyncio.run(
        run(folder, options.seed, faults, say, replicated=True, without=options.without)
    )
    print(*outcome.report(), sep="\n")
    failed = bool(violations(outcome.evidence))
    if not failed and not options.keep:
        shutil.rmtree(folder)
    return int(failed)


sys.exit(main())
