"""A spooled message as a file: one line of JSON, and then the body's exact bytes."""

import hashlib
import json

from gridwarden.client.messages import Message
from gridwarden.schema.faults import InputError

FORMAT = 1


def _digest(message: Message) -> str:
    return hashlib.sha256(f"{message.queue}\n{message.id}\n".encode() + message.body).hexdigest()


def pack(message: Message) -> bytes:
    header = {
        "format": FORMAT,
        "queue": message.queue,
        "id": message.id,
        "sha256": _digest(message),
    }
    return json.dumps(header).encode() + b"\n" + message.body


def unpack(content: bytes) -> Message:
    """Raises `InputError` unless the file holds just what was written."""
    line, _, body = content.partition(b"\n")
    try:
        header = json.loads(line)
        if header["format"] != FORMAT:
            raise InputError(f"written in format {header['format']!r:.20}, not {FORMAT}")
        message = Message.of(str(header["queue"]), body, str(header["id"]))
        if _digest(message) != header["sha256"]:
            raise InputError("damaged: the checksum does not match")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError("damaged: the first line is no header") from None
    return message
