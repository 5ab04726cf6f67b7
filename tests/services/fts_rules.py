"""What FTS's REST server refuses, after the source of fts-rest-flask 3.14 (September 2024)."""

import base64
import json
import time
from urllib.parse import urlsplit

METADATA_BYTES = 1024
OVERWRITE_FLAGS = ("overwrite", "overwrite_on_retry", "overwrite_when_only_on_disk")


class RefusedError(Exception):
    def __init__(self, status, message):
        self.status, self.message = status, message


def storage_element(url):
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.hostname}"


def check_url(url):
    parts = urlsplit(url)
    for fault, text in [
        (not parts.scheme, "Missing scheme"),
        (parts.scheme == "file", "Can not transfer local files"),
        (parts.path in ("", "/") and not parts.query, "Missing path"),
        (not parts.hostname, "Missing host"),
    ]:
        if fault:
            raise RefusedError(400, f"Invalid value within the request: {text} ({url})")


def check_job(files, params):
    if files is None:
        raise RefusedError(400, "No transfers operations specified")
    if not files:
        raise RefusedError(400, "No transfers specified: no valid pairs available")
    if params.get("id_generator") == "deterministic" and "sid" not in params:
        raise RefusedError(400, "Need sid for deterministic job id generation")
    if sum(bool(params.get(flag)) for flag in OVERWRITE_FLAGS) > 1:
        raise RefusedError(400, "Incompatible overwrite flags used at the same time")
    if params.get("overwrite_hop") and not params.get("multihop"):
        raise RefusedError(400, "'overwrite-hop' requires multihop job submission")
    if len(files) > 1 and any(len(file["sources"]) > 1 for file in files):
        raise RefusedError(400, "Multiple replica jobs must only have one unique file")
    if any(len(json.dumps(file.get("metadata"))) > METADATA_BYTES for file in files):
        raise RefusedError(400, "Invalid value within the request: metadata exceeds size limit")


def check_tokens(files, params, bearer):
    """For a caller with a token, which stands in for the storages' only if the job has none."""
    if not any("source_tokens" in file or "destination_tokens" in file for file in files):
        for file in files:
            file.update(source_tokens=[bearer], destination_tokens=[bearer])
    for file in files:
        ends = file.get("source_tokens"), file.get("destination_tokens")
        if any(ends) and not all(ends):
            raise RefusedError(400, "Both source_tokens and destination_tokens are required")
        for token in (token for end in ends for token in end or ()):
            _check_claims(token)
    for key, what in (("archive_timeout", "archive to"), ("bring_online", "retrieve from")):
        if params.get(key, -1) > 0:
            message = f"Requests to {what} tape using token authentication are not supported"
            raise RefusedError(400, message)


def _check_claims(token):
    try:
        claims = json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
    except (IndexError, ValueError):
        claims = {}
    for claim in ("iss", "nbf", "exp", "scope", "aud"):
        if claim not in claims:
            raise RefusedError(400, f"Token does not contain a {claim} claim")
    if claims["exp"] <= time.time():
        raise RefusedError(400, "Failed to validate access-token")
