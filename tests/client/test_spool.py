import os
import subprocess
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwarden.client.messages import Message
from gridwarden.client.spool import Lane, read_message
from gridwarden.client.spool_file import pack, unpack
from gridwarden.schema.faults import InputError
from gridwarden.schema.queues import Queue

QUEUE = Queue.GRAPH_EVENT


def ids(lane):
    return [read_message(path).id for path in lane.waiting()]


def fill(lane, *names):
    for name in names:
        lane.append(Message.of(QUEUE, {}, name))


@given(st.binary(), st.sampled_from(Queue))
def test_a_file_keeps_the_exact_bytes(body, queue):
    message = Message.of(queue, body, "né 1")
    assert unpack(pack(message)) == message


@given(st.data())
def test_any_damage_is_noticed(data):
    message = Message.of(QUEUE, {"op": "upsert"}, "id-1")
    content = bytearray(pack(message))
    position = data.draw(st.integers(0, len(content) - 1))
    with pytest.raises(InputError):
        unpack(bytes(content[:position]))
    content[position] ^= data.draw(st.integers(1, 255))
    try:
        assert unpack(bytes(content)) == message  # One blank for another.
    except InputError as error:
        assert str(error)


def test_the_first_format_stays_readable_and_a_later_one_is_named():
    header = (
        b'{"format": 1, "queue": "graph-event", "id": "a", "sha256": '
        b'"1bd5479232545a9de3432946b5004052b964af9e489121e5645da44b74804489"}\n'
    )
    assert unpack(header + b"{}") == Message(QUEUE, "a", b"{}")
    with pytest.raises(InputError, match="written in format 2, not 1"):
        unpack(header.replace(b": 1,", b": 2,"))


def test_content_and_name_are_synced_before_append_returns(tmp_path, monkeypatch):
    lane, synced, fsync = Lane(tmp_path, QUEUE), [], os.fsync

    def spy(file):
        number = file if isinstance(file, int) else file.fileno()
        synced.append((os.fstat(number).st_ino, not lane.is_empty()))
        fsync(file)

    monkeypatch.setattr(os, "fsync", spy)
    fill(lane, "a")
    assert (lane.waiting()[0].stat().st_ino, False) in synced
    assert synced[-1] == (lane.folder.stat().st_ino, True)


def test_processes_share_a_spool_and_each_keeps_its_order(tmp_path):
    program = """
import pathlib, sys
from gridwarden.client.messages import Message
from gridwarden.client.spool import Lane
lane = Lane(pathlib.Path(sys.argv[1]), "graph-event")
print(flush=True), input()
for number in range(60):
    lane.append(Message.of("graph-event", {}, f"{sys.argv[2]}{number}"))
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [
        subprocess.Popen([sys.executable, "-c", program, tmp_path, n], **pipes) for n in "abc"
    ]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        os.write(writer.stdin.fileno(), b"\n")
    for writer in writers:
        writer.communicate()
    found = ids(Lane(tmp_path, QUEUE))
    for name in "abc":
        assert [i for i in found if i[0] == name] == [f"{name}{n}" for n in range(60)]


@pytest.mark.parametrize("counter", [b"", b"junk", b"%020d" % 0])
def test_a_damaged_counter_overwrites_nothing(tmp_path, counter):
    lane = Lane(tmp_path, QUEUE)
    fill(lane, "a", "b")
    (lane.folder / "counter").write_bytes(counter)
    fill(lane, "c")
    assert ids(lane) == ["a", "b", "c"]


def test_a_lane_has_one_forwarder(tmp_path):
    lane = Lane(tmp_path, QUEUE)
    fill(lane, "a")
    with lane.forwarding() as first, Lane(tmp_path, QUEUE).forwarding() as second:
        assert (first, second) == (True, False)
    with lane.forwarding() as later:
        assert later


def test_a_refused_file_goes_back_to_its_place(tmp_path):
    lane = Lane(tmp_path, QUEUE)
    fill(lane, "a", "b")
    lane.set_aside(lane.waiting()[0], "too large")
    assert [(e.message_id, e.refused, e.reason) for e in lane.entries()] == [
        ("b", False, None),
        ("a", True, "too large"),
    ]
    lane.take_back()
    assert ids(lane) == ["a", "b"]


def test_only_old_leftovers_of_writers_are_swept(tmp_path):
    lane = Lane(tmp_path, QUEUE)
    fill(lane, "a")
    old, new = lane.folder / ".unfinished-old", lane.folder / ".unfinished-new"
    old.touch(), new.touch()
    for path in (old, *lane.waiting()):
        os.utime(path, (0, time.time() - 2 * 86_400))
    lane.sweep()
    assert (old.exists(), new.exists(), ids(lane)) == (False, True, ["a"])
