"""The guarantees, each as a function from the evidence to its violations.

Nothing here comes from the product: the rules and thresholds are stated a second time.
"""

from collections import Counter

_GIVEN_UP = "the broker gave up"


def messages_take_effect_once(evidence):
    given_up = _given_up(evidence)
    rejections = Counter(message_id for message_id, _ in evidence.rejected)
    for message_id, sent in evidence.ledger.messages.items():
        wanted = (0, 1) if message_id in given_up else (1, sent.invalid)
        found = (evidence.tracers[message_id], rejections[message_id])
        if found != wanted:
            yield f"{message_id} was applied {found[0]} times and has {found[1]} rejections"


def the_newest_measurement_decides(evidence):
    disks = [item for item in _applied(evidence, "element-changed") if "measurements" in item]
    newest = {item["name"]: item for item in sorted(disks, key=lambda item: item["time"])}
    for name, item in newest.items():
        wanted = "Degraded" if item["measurements"]["FreeDiskSpace"]["Free"] < 5 else "Active"
        if (found := evidence.statuses.get(name)) != wanted:
            yield f"{name} is {found} instead of {wanted}"


def requests_finish(evidence):
    for name, (status, error) in evidence.requests.items():
        # Of two requests that remove a file's two copies, the second has to be refused.
        contested = f"rival of {name.removeprefix('rival of ')}" in evidence.requests
        if status != "Done" and not (contested and status == "Failed" and " is kept" in error):
            yield f"request {name} is {status}: {error}"


def files_are_whole(evidence):
    uploads, given_up = evidence.ledger.files, _given_up(evidence)
    places = {lfn: set() for lfn in uploads if lfn.rpartition("/")[2] not in given_up}
    for (storage, path), digest in evidence.stored.items():
        if path not in places:
            yield f"{path} is left over on {storage}"
            continue
        places[path].add(storage)
        if digest != uploads[path].sha256:
            yield f"{path} is corrupt on {storage}"
    for lfn, found in places.items():
        if not found:
            yield f"{lfn} is lost"
        elif uploads[lfn].places not in (None, found):
            yield f"{lfn} is on {sorted(found)} instead of {sorted(uploads[lfn].places)}"
        if (registered := evidence.catalog.get(lfn, set())) != found:
            yield f"{lfn} is on {sorted(found)} but registered on {sorted(registered)}"


def events_are_delivered(evidence):
    first = {}
    for event in evidence.received:
        if first.setdefault(event["id"], event) != event:
            yield f"event {event['id']} was repeated with other content"
    for event_id in evidence.written_events - first.keys():
        yield f"event {event_id} was never delivered"
    for event_id in first.keys() - evidence.written_events:
        yield f"event {event_id} was delivered but never committed"
    told = Counter((event["type"], event["subject"]) for event in first.values())
    kinds = {kind for kind, _ in evidence.changes}
    for kind, subject in told | evidence.changes:
        happened, events = evidence.changes[kind, subject], told[kind, subject]
        if kind in kinds and happened != events:
            yield f"{kind} happened {happened} times to {subject}, with {events} events"


def graph_events_apply_in_order(evidence):
    vertices, edges = set(), set()
    for event in _applied(evidence, "graph-event"):
        if ends := event.get("edge"):
            change = edges.add if event["op"] == "upsert" else edges.discard
            change((ends["source"], ends["label"], ends["target"]))
        elif event["op"] == "upsert":
            vertices.add(event["vertex"]["id"])
        else:
            vertices.discard(gone := event["vertex"]["id"])
            edges = {edge for edge in edges if gone not in (edge[0], edge[2])}
    last = evidence.graphs[-1]
    yield from _differences("the graph", [*last.vertices, *last.edges], [*vertices, *edges])


def deductions_follow_from_the_graph(evidence):
    for number, graph in enumerate(evidence.graphs):
        alarms, states = _deduce(graph)
        found = [*graph.alarms, *graph.states.items()]
        yield from _differences(f"snapshot {number}", found, [*alarms, *states.items()])


def calls_follow_the_matches(evidence):
    done, undone = {}, set()
    for phase, run, target in evidence.calls:
        if phase == "do":
            done[run] = target
        else:
            undone.add(run)
            if run not in done:
                yield f"run {run} on {target} was undone before it was done"
    last = evidence.graphs[-1]
    down = {name for name, vertex in last.vertices.items() if vertex.get("name") == "host down"}
    matched = [target for source, label, target in last.edges if label == "on" and source in down]
    standing = [target for run, target in done.items() if run not in undone]
    yield from _differences("the webhook", standing, matched)


def only_owners_write(evidence):
    owners = {}
    for daemon, verb, thing in evidence.deeds:
        if verb == "takes":
            owners[thing] = daemon
        elif owners.get(thing) != daemon:
            yield f"{daemon} wrote to {thing}, which belonged to {owners.get(thing)}"


def rucio_has_the_wished_rules(evidence):
    wished = [(name, site) for name, sites in evidence.ledger.wishes.items() for site in sites]
    yield from _differences("Rucio", evidence.rules, wished)


def daemons_stay_up(evidence):
    yield from evidence.crashes


CHECKS = (
    messages_take_effect_once,
    the_newest_measurement_decides,
    requests_finish,
    files_are_whole,
    events_are_delivered,
    graph_events_apply_in_order,
    deductions_follow_from_the_graph,
    calls_follow_the_matches,
    only_owners_write,
    rucio_has_the_wished_rules,
    daemons_stay_up,
)


def violations(evidence):
    """By the name of each check that fails."""
    return {check.__name__: found for check in CHECKS if (found := list(check(evidence)))}


def _given_up(evidence):
    return {message_id for message_id, reason in evidence.rejected if _GIVEN_UP in reason}


def _applied(evidence, queue):
    given_up = _given_up(evidence)
    for message_id, sent in evidence.ledger.messages.items():
        if sent.queue == queue and message_id not in given_up:
            yield from sent.items[: len(sent.items) - sent.invalid]


def _differences(place, found, wanted):
    found, wanted = Counter(found), Counter(wanted)
    yield from (f"{place} lacks {each}" for each in wanted - found)
    yield from (f"{place} should not have {each}" for each in found - wanted)


def _deduce(graph):
    """What rules.yaml says, from scratch."""
    edges = [(s, label, t) for s, label, t in graph.edges if {s, t} <= graph.vertices.keys()]

    def reached(sources, by):
        return {target for source, label, target in edges if label == by and source in sources}

    def alarmed(name):
        return reached({key for key, v in graph.vertices.items() if v.get("name") == name}, "on")

    unreachable = reached(alarmed("host down"), "contains")
    uncovered = unreachable - reached(graph.vertices, "covers")
    in_error = uncovered | reached(alarmed("link down"), "connects")
    return [("unreachable", name) for name in unreachable], dict.fromkeys(in_error, "ERROR")
