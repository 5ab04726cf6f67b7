"""Runs the code that `DiracClient.run` sends, and prints its `result` as the last line."""

import json
import sys

from start import act_as, start_dirac

if __name__ == "__main__":
    job = json.load(sys.stdin)
    start_dirac()
    from DIRAC.Core.Utilities.ReturnValues import returnValueOrRaise

    names = {"value": returnValueOrRaise, "act_as": act_as, "result": None, **job["variables"]}
    exec(job["code"], names)
    print("\n" + json.dumps(names["result"], default=str))
