"""The child process that runs users' own code: one JSON line in, one JSON line out."""

import asyncio
import inspect
import json
import os
import signal
import sys
import threading
import time
import traceback
from functools import cache
from typing import Any

from gridwarden.handlers.spine.user_code.loading import load_plugin
from gridwarden.schema.faults import InputError, describe


@cache
def _load(name: str, group: str, built_in: tuple[str, ...]) -> Any:
    function = load_plugin(name, group, built_in)
    if not callable(function):
        raise InputError(f"{name!r} is not a function")
    return function


def _answer(request: dict[str, Any]) -> str:
    """Without `arguments`, the code is only loaded."""
    try:
        function = _load(request["type"], request["group"], tuple(request.get("built_in", ())))
        result = function(*request["arguments"]) if "arguments" in request else None
        if inspect.iscoroutine(result):
            result = asyncio.run(result)
        return json.dumps({"result": result}, default=repr)
    except BaseException as error:
        if "arguments" in request:
            traceback.print_exc()
        return json.dumps({"error": describe(error)[:1000]})


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os.killpg(os.getpid(), signal.SIGKILL)


def main() -> None:
    sys.path[:0] = sys.argv[1:]
    # Whatever the user's code reads or prints must stay off the two pipes.
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    print("{}", file=answers, flush=True)
    for line in requests:
        print(_answer(json.loads(line)), file=answers, flush=True)


if __name__ == "__main__":
    main()
