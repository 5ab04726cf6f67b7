"""Moves statuses and requests from gridwarden back into DIRAC. Run it with DIRAC's Python.

    python move_back.py statuses https://gridwarden.example.org:8443
    python move_back.py requests https://gridwarden.example.org:8443

They go to the services that DIRAC's configuration names, so point those URLs at DIRAC first.
It calls with the host's certificate, which needs SiteManager and FullDelegation.
"""

import json
import sys

import DIRAC
from DIRAC.Core.Base.Client import Client
from DIRAC.Core.Utilities.ReturnValues import SErrorException
from DIRAC.Core.Utilities.ReturnValues import returnValueOrRaise as value  # noqa: N813

# Without Assigned: gridwarden, or an agent, is executing those at this moment.
STATUSES = ["Waiting", "Scheduled", "Done", "Failed", "Canceled"]


def move_statuses(source, target):
    for table in ("SiteStatus", "ResourceStatus"):
        answer = source.select(table, {})
        for values in value(answer):
            row = dict(zip(answer["Columns"], values, strict=True))
            fitted = {"Reason": row["Reason"][:512], "TokenOwner": row["TokenOwner"][:16]}
            value(target.addOrModify(table, row | fitted))
        print(f"{table}: {len(answer['Value'])} rows copied")


def move_requests(source, target):
    """Each request is deleted once DIRAC has it, so a repeat moves only the latecomers."""
    moved, left = 0, set()
    while True:
        listed = value(source.getRequestIDsList(STATUSES, 1000 + len(left), ""))
        if not (request_ids := [row[0] for row in listed if row[0] not in left]):
            break
        for request_id in request_ids:
            try:
                move_request(source, target, request_id)
                moved += 1
            except SErrorException as error:
                left.add(request_id)
                print(f"request {request_id} stays: {error.result['Message']}", file=sys.stderr)
    running = value(source.getRequestIDsList(["Assigned"], 10**6, ""))
    print(f"{moved} requests moved, {len(left)} refused, {len(running)} still being executed")
    if left or running:
        sys.exit(1)


def move_request(source, target, request_id):
    request = json.loads(value(source.peekRequest(request_id)))
    for operation in request["Operations"]:
        for part in (operation, *operation["Files"]):
            # gridwarden numbers these within a request, and DIRAC across all requests.
            part.pop("OperationID", None)
            part.pop("FileID", None)
            part["Error"] = (part["Error"] or "")[:255]
            if part["Status"] == "Scheduled":  # DIRAC's FTS agent does not know these transfers.
                part["Status"] = "Waiting"
    status, request["Error"] = request.pop("Status"), (request["Error"] or "")[:255]
    value(target.putRequest(json.dumps(request)))
    if status == "Canceled":
        value(target.cancelRequest(request_id))
    value(source.deleteRequest(request_id))


MOVES = {
    "statuses": (move_statuses, "ResourceStatus/ResourceStatus"),
    "requests": (move_requests, "RequestManagement/ReqManager"),
}


def main(what, base_url):
    DIRAC.initialize(require_auth=False, host_credentials=True)
    move, service = MOVES[what]
    source, target = Client(url=f"{base_url.rstrip('/')}/{service}"), Client(url=service)
    if value(target.ping())["version"].startswith("gridwarden"):
        sys.exit(f"{service} still leads to gridwarden; point its URL at DIRAC first")
    move(source, target)


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in MOVES:
        sys.exit(__doc__)
    main(*sys.argv[1:])
