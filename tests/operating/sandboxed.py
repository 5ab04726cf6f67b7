"""`sandboxed.py UNIT COMMAND…` runs a command under a unit's limits on system calls.

It stands in for systemd, which cannot be started from a test, and applies what would most
easily break PostgreSQL or a library: the call filter, the socket families and W^X memory.
"""

import ctypes
import errno
import mmap
import os
import socket
import subprocess
import sys
from pathlib import Path

ALLOW, REFUSE = 0x7FFF0000, 0x00050000 | errno.EPERM
MASKED_EQUAL = 7
WRITE_AND_EXECUTE = mmap.PROT_WRITE | mmap.PROT_EXEC
SHM_EXEC = 0o100000

seccomp = ctypes.CDLL("libseccomp.so.2")
seccomp.seccomp_init.restype = ctypes.c_void_p


class Comparison(ctypes.Structure):
    _fields_ = [
        ("argument", ctypes.c_uint),
        ("operator", ctypes.c_int),
        ("mask", ctypes.c_uint64),
        ("value", ctypes.c_uint64),
    ]


def calls_of(name):
    if not name.startswith("@"):
        return {name}
    listing = subprocess.check_output(["systemd-analyze", "syscall-filter", name], text=True)
    members = (line.strip() for line in listing.splitlines()[1:])
    return {call for m in members if m and not m.startswith("#") for call in calls_of(m)}


def load_filter(default, action, rules):
    context = ctypes.c_void_p(seccomp.seccomp_init(default))
    for call, *tests in rules:
        if (number := seccomp.seccomp_syscall_resolve_name(call.encode())) >= 0:
            comparisons = (Comparison * len(tests))(*((n, MASKED_EQUAL, m, v) for n, m, v in tests))
            seccomp.seccomp_rule_add_array(context, action, number, len(tests), comparisons)
    assert seccomp.seccomp_load(context) == 0  # This also sets no_new_privs.


def confine(unit):
    calls = {call for name in unit["SystemCallFilter"].split() for call in calls_of(name)}
    families = {getattr(socket, name) for name in unit["RestrictAddressFamilies"].split()}
    refused = [("socket", (0, 0xFF, family)) for family in range(64) if family not in families]
    if unit["MemoryDenyWriteExecute"] == "yes":
        refused.append(("mmap", (2, WRITE_AND_EXECUTE, WRITE_AND_EXECUTE)))
        refused.append(("mprotect", (2, mmap.PROT_EXEC, mmap.PROT_EXEC)))
        refused.append(("shmat", (2, SHM_EXEC, SHM_EXEC)))
    load_filter(ALLOW, REFUSE, refused)
    load_filter(REFUSE, ALLOW, [(call,) for call in calls])
    os.umask(int(unit["UMask"], 8))


if __name__ == "__main__":
    lines = Path(sys.argv[1]).read_text().splitlines()
    confine(dict(line.split("=", 1) for line in lines if "=" in line))
    os.execv(sys.argv[2], sys.argv[2:])
