"""Runs a server that listens on every interface, in a network that has only loopback.

Started by `unshare` as `confined.py SOCKET COMMAND…`. SOCKET is an inherited listener on the
machine's own loopback. Its connections are passed to the same port in here.
"""

import fcntl
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import suppress

SET_INTERFACE_FLAGS, UP = 0x8914, 1


def pump(source, sink):
    with suppress(OSError):
        while data := source.recv(2**20):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_WR)


def relay(outer, address):
    with outer, suppress(OSError), socket.create_connection(address) as inner:
        for end in (outer, inner):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        threading.Thread(target=pump, args=(outer, inner), daemon=True).start()
        pump(inner, outer)


def serve(listener):
    address = listener.getsockname()
    while True:
        with suppress(OSError), socket.create_connection(address):
            break
        time.sleep(0.05)
    print("relaying", flush=True)
    while True:
        threading.Thread(target=relay, args=(listener.accept()[0], address), daemon=True).start()


if __name__ == "__main__":
    with socket.socket() as control:
        fcntl.ioctl(control, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    threading.Thread(
        target=serve, args=[socket.socket(fileno=int(sys.argv[1]))], daemon=True
    ).start()
    sys.exit(subprocess.call(sys.argv[2:]))
