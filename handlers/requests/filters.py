"""A `RequestFilter` as a condition on the table `requests`."""

from gridwarden.schema.request_views import RequestFilter

_HELD = "EXISTS (SELECT FROM request_holds WHERE request_id = id)"
_FAILING = f"(stage <> 'finished' AND error IS NOT NULL AND NOT {_HELD})"
IN_TROUBLE = f"(status = 'Failed' OR {_FAILING})"
# A request that was submitted as Failed, or that ran outside the daemon, has no recorded failure.
FAILURES = """json_to_recordset(coalesce(failures, '[{"cause": "unknown"}]'))
    AS failure (cause text, storage text, source text, target text, error text)"""

_HELD_BY = "id IN (SELECT request_id FROM request_holds WHERE storage = $n)"
_FAILED_AT = "coalesce(failure.storage, failure.target) = $n"
_ON_REQUEST = {
    "name": "name = $n",
    "status": "status = $n",
    "owner": "owner = $n",
    "group": "owner_group = $n",
    "job": "job_id = $n AND job_id <> 0",
    "type": "type = $n",
    "held_by": _HELD_BY,
    "held": f"({_HELD}) = $n",
    "failing": f"{_FAILING} = $n",
    "finished": "(stage = 'finished') = $n",
    "search": 'strpos(lower(name COLLATE "default"), lower($n)) > 0',
    "since": "updated_at >= $n",
    "until": "updated_at < $n",
    "storage": f"""($n = ANY (string_to_array(storages, ',')) OR {_HELD_BY}
        OR {IN_TROUBLE} AND EXISTS (SELECT FROM {FAILURES} WHERE {_FAILED_AT}))""",
}
# With a cause, the storage must be that of the same failure, as in a line of `requests errors`.
_ON_FAILURE = {"cause": "failure.cause = $n", "storage": _FAILED_AT}


def condition_of(wanted: RequestFilter) -> tuple[str, list[object]]:
    """SQL whose parameters count from $1, and their values."""
    on_request: list[str] = []
    on_failure: list[str] = []
    given = {key: value for key, value in wanted if value is not None}
    for place, key in enumerate(given, start=1):
        if wanted.cause and key in _ON_FAILURE:
            on_failure.append(_ON_FAILURE[key].replace("$n", f"${place}"))
        else:
            on_request.append(_ON_REQUEST[key].replace("$n", f"${place}"))
    if on_failure:
        same_failure = " AND ".join(on_failure)
        on_request += [IN_TROUBLE, f"EXISTS (SELECT FROM {FAILURES} WHERE {same_failure})"]
    return " AND ".join(on_request) or "true", list(given.values())
