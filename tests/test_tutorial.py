"""The tutorial's blocks, typed into one shell, give the output that the tutorial shows.

A `sh` block runs once, and a `text` block after it is its output. A `console` block only looks, so
its command is repeated until the daemon has caught up, as a reader would repeat it.
"""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from gridwarden.daemon.sandbox.ports import free_port

pytestmark = pytest.mark.servers

TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.md"
END = "exit status of the block: "


@pytest.fixture
def shell(tmp_path):
    """Gives a function that types commands, and returns their exit status and their output."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GRIDWARDEN_")}
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    bash = subprocess.Popen(
        ["bash"],
        cwd=tmp_path,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )

    def type_in(commands):
        # The trap remembers a failure that is not the block's last command.
        bash.stdin.write(f"failed=0; trap 'failed=$?' ERR\n{commands}\necho {END}$failed\n")
        bash.stdin.flush()
        output = ""
        while END not in output:
            line = bash.stdout.readline()
            assert line, output
            output += line
        output, status = output.split(END)
        return int(status), output

    with bash:
        yield type_in
        with suppress(ProcessLookupError):
            os.killpg(bash.pid, signal.SIGTERM)


def comparable(output):
    """The words of each line, without the times and the folder, which differ from run to run."""
    output = re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", "TIME", output)
    output = re.sub(r"/[^\s:]*/first-grid/", "FOLDER/", output)
    return [line.split() for line in output.splitlines()]


def look(shell, command, shown):
    deadline = time.monotonic() + 60
    while (seen := comparable(shell(command)[1])) != comparable(shown):
        assert time.monotonic() < deadline, f"{command} gives {seen}"
        time.sleep(0.2)


def test_the_tutorial_closes_the_loop(shell, tmp_path):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text(), flags=re.S | re.M)
    (_, installation), *blocks = blocks
    assert "pip install" in installation  # The tests' own environment stands in for this block.

    output = ""
    for language, block in blocks:
        if language == "sh":
            status, output = shell(block)
            assert status == 0, output
            if "gridwarden init" in block:
                assert shell(f"sed -i s/:8470/:{free_port()}/ config.toml") == (0, "")
        elif language == "text":
            assert comparable(output) == comparable(block)
        else:
            assert language == "console"
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, flags=re.M):
                look(shell, command, shown)

    assert (tmp_path / "first-grid/archive/vo/hello.txt").read_text() == "hello\n"
