import asyncio
import json
from datetime import timedelta

import pytest
from structlog.testing import capture_logs

from gridwarden.daemon.runtime import lifecycle
from gridwarden.daemon.runtime.scheduler import run_worker
from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.requests.job import RequestsJob
from gridwarden.handlers.requests.runner import queue
from gridwarden.handlers.spine.pause import pause, resume
from gridwarden.schema.config import Config
from gridwarden.schema.faults import ConflictError, NotFoundError
from gridwarden.schema.request_views import RequestFilter
from tests.requests.grid import DATA, OPERATOR, Gate, operation, request
from tests.requests.handlers import scripted
from tests.services.waiting import eventually


@pytest.fixture
def start(grid):
    async def start(requests=None, **settings):
        handlers = {"Do": scripted(**settings), "Other": scripted()}
        await grid.start(handlers=handlers, requests=requests)
        return grid.job.executor.handlers["Do"]

    return start


async def test_an_operation_without_files_fails_at_its_attempt_limit(grid, start):
    handler = await start(max_attempts=3)
    waiting = await grid.run(operation("Do", Arguments="temporary"))
    assert (waiting.status, waiting.error) == ("Waiting", "no such file")
    await grid.wait(hours=1)
    failed = await grid.get(waiting)
    assert (failed.status, failed.error) == ("Failed", "gave up after 3 attempts: no such file")
    assert len(handler.calls) == 3


async def test_errors_are_permanent_by_their_type_and_not_their_text(grid, start):
    await start()
    ran = await grid.run(operation("Do", "/permanent", "/temporary", "/crash", "/fine"))
    assert [(file.status, file.attempt, file.error) for file in ran[0]] == [
        ("Failed", 1, "try again later"),
        ("Waiting", 1, "no such file"),
        ("Waiting", 1, "KeyError: 'bug'"),
        ("Done", 1, None),
    ]
    assert ran.status == "Waiting"


async def test_a_file_that_fails_once_ends_done_without_an_error(grid, start):
    handler = await start()
    waiting = await grid.run(operation("Do", "/once", "/fine"), operation("Do", "/later"))
    await grid.wait(seconds=2)
    done = await grid.get(waiting)
    assert (done.status, done.error, done[0].error, done[0][0].error) == ("Done", None, None, None)
    assert handler.calls == ["/once", "/fine", "/once", "/later"]


async def test_waits_double_up_to_a_limit_with_jitter(grid, start):
    await start(first_retry="100s", longest_retry="400s")
    [request_id] = await grid.enqueue(request(operation("Do", "/temporary")))
    shares = []
    for full in (100, 200, 400, 400):
        await grid.simulator.settle()
        due = await grid.job.executor.next_due()
        assert (await grid.get(request_id)).not_before == due.replace(microsecond=0)
        shares.append((due - grid.simulator.clock.time).total_seconds() / full)
        grid.simulator.clock.time = due
    assert all(0.75 <= share <= 1 for share in shares)
    assert len(set(shares)) > 1


async def test_nothing_runs_before_not_before(grid, start):
    await start()
    waiting = await grid.run(operation("Do"), NotBefore="2026-01-05 01:00:00")
    await grid.wait(minutes=59)
    assert (await grid.get(waiting)).status == "Waiting"
    await grid.wait(minutes=1)
    assert (await grid.get(waiting)).status == "Done"


async def test_a_timeout_costs_an_attempt_and_keeps_what_had_finished(grid, start):
    handler = await start(timeout="100ms", timeout_per_file="100ms")
    waiting = await grid.run(operation("Do", "/fine", "/hang"))
    assert [(file.status, file.attempt) for file in waiting[0]] == [("Done", 1), ("Waiting", 1)]
    assert waiting.error == "timed out after 300ms"
    handler.release.set()
    await grid.wait(minutes=1)
    assert handler.calls == ["/fine", "/hang", "/hang"]


async def test_unusable_credentials_cost_attempts_and_leave_their_error(grid):
    await grid.start(
        handlers={"ReplicateAndRegister": {"max_attempts": 2}},
        storage={"D": {"url": "davs://127.0.0.1:1", "credentials": ["robot"]}},
        credentials={"robot": {"token_file": "absent-token"}},
    )
    await grid.place("/f", "A")
    waiting = await grid.run(operation("ReplicateAndRegister", "/f", target="D"))
    await grid.wait(minutes=1)
    failed = await grid.get(waiting)
    assert (failed.status, failed[0][0].attempt) == ("Failed", 2)
    assert "absent-token" in failed.error


async def test_a_crash_repeats_no_file_and_no_operation_that_had_finished(grid, start, query):
    await start()
    files = [f"/{number}" for number in range(9)]
    request_id = await grid.begin(
        operation("Do", Arguments="first"), operation("Do", "/hang", *files)
    )

    async def nine_are_shown_done():
        return sum(file.status == "Done" for file in (await grid.get(request_id))[1]) == 9

    await eventually(nine_are_shown_done)
    await grid.job.executor.finish(0)
    executor = grid.job.executor
    executor.handlers["Do"].calls.clear()
    executor.handlers["Do"].release.set()
    await executor.turn()
    await executor.finish()
    assert executor.handlers["Do"].calls == ["/hang"]
    assert (await grid.get(request_id)).status == "Done"
    assert await query("SELECT * FROM request_progress") == []


async def test_a_hung_handler_holds_up_no_other_request(grid, start):
    await start()
    hung = await grid.begin(operation("Do", "/hang"))
    other = await grid.begin(operation("Do", "/fine"))

    async def other_is_done():
        return (await grid.get(other)).status == "Done"

    await eventually(other_is_done)
    assert (await grid.get(hung)).status == "Assigned"
    await grid.job.executor.finish(0)


async def test_a_stalled_executor_is_reported_to_the_watchdog(grid, monkeypatch):
    await grid.start()
    monkeypatch.setattr(lifecycle, "STALLED_AFTER_SECONDS", 0)
    gate, life = Gate(monkeypatch, queue, "ready_lanes"), lifecycle.Lifecycle()
    running = asyncio.create_task(run_worker(grid.simulator.spine, life, grid.job.executor))
    await gate.reached.wait()
    assert life.stalled() == ["requests"]
    life.stop.set()
    gate.opened.set()
    await running
    assert life.stalled() == []


@pytest.mark.parametrize("first", [operation("Do", "/hang"), operation("Do", Arguments="hang")])
@pytest.mark.parametrize("followers", [[], [operation("Do", "/later")]])
async def test_cancelling_is_final_against_a_late_result(
    grid, start, stored_events, monkeypatch, first, followers
):
    handler = await start()
    # As when it runs in another daemon, which has not yet heard.
    monkeypatch.setattr(grid.job.executor, "interrupt", lambda request_id: None)
    request_id = await grid.begin(first, *followers)
    await eventually(lambda: handler.calls)
    await grid.job.commands.cancel(request_id, OPERATOR)
    handler.release.set()
    await grid.job.executor.finish()
    await grid.wait(hours=1)
    assert (await grid.get(request_id)).status == "Canceled"
    assert len(handler.calls) == 1
    assert [each["data"]["Status"] for each in await stored_events("request.%")] == ["Canceled"]
    with pytest.raises(ConflictError, match="is Canceled"):
        await grid.job.commands.retry(request_id, OPERATOR)


async def test_cancelling_stops_the_work_that_is_running(grid, start):
    handler = await start()
    request_id = await grid.begin(operation("Do", "/hang"))
    await eventually(lambda: handler.calls)
    await grid.job.commands.cancel(request_id, OPERATOR)
    await asyncio.wait_for(grid.job.executor.finish(), 4)
    assert await grid.why("r") == {
        "request r is Canceled": {f"ada cancelled request {request_id}: testing": {}}
    }


async def test_a_pause_stops_a_running_request_between_files(grid, start):
    handler = await start()
    request_id = await grid.begin(operation("Do", *(f"/hang{number}" for number in range(10))))
    await eventually(lambda: len(handler.calls) == 4)
    async with grid.simulator.spine.transaction() as transaction:
        await pause(transaction, OPERATOR)
    handler.release.set()
    await grid.job.executor.finish()
    await grid.wait(hours=1)
    assert [file.attempt for file in (await grid.get(request_id))[0]] == [1] * 4 + [0] * 6
    async with grid.simulator.spine.transaction() as transaction:
        await resume(transaction, OPERATOR)
    await grid.simulator.settle()
    assert (await grid.get(request_id)).status == "Done"


async def test_an_unknown_target_among_fifty_fails_at_once_by_name_and_can_be_retried(grid):
    targets = [f"STORAGE-NUMBER-{number}" for number in range(50)]
    for name in targets:
        (grid.folder / name).mkdir()
    storages = {name: {"url": name} for name in targets}
    await grid.start(storage=dict(list(storages.items())[:-1]))
    await grid.place("/f", "A")
    failed = await grid.run(operation("ReplicateAndRegister", "/f", target=targets))
    assert (failed.status, failed[0].target_se) == ("Failed", targets)
    assert failed.error.startswith("unknown storage 'STORAGE-NUMBER-49'")

    await grid.start(storage=storages)
    await grid.job.commands.retry(failed.request_id, OPERATOR)
    await grid.simulator.settle()
    assert (await grid.get(failed)).status == "Done"
    assert all(grid.path(name, "/f").read_bytes() == DATA for name in targets)


@pytest.mark.parametrize("newcomer", [{"Type": "Other"}, {"Type": "Do", "Owner": "bob"}])
async def test_a_flood_starves_no_other_type_or_owner(grid, start, newcomer):
    handler = await start(requests={"concurrency": 2})
    grid.job.executor.handlers["Other"].calls = handler.calls
    owner = newcomer.get("Owner", "alice")
    await grid.enqueue(*[request(operation("Do", "/flood"), Owner="alice")] * 20)
    await grid.enqueue(request(operation(newcomer["Type"], "/newcomer"), Owner=owner))
    await grid.simulator.settle()
    assert len(handler.calls) == 21
    assert handler.calls.index("/newcomer") < 2


async def test_claiming_reads_no_more_with_a_long_backlog(grid, query, database):
    await grid.start()

    async def blocks_read():
        statements = [
            (queue.sql.rouse, grid.simulator.clock.time),
            (queue.sql.next_due, ["Do"]),
            (queue.sql.ready_lanes, ["Do"], [2], 256),
            (queue.sql.lease, ["Do"], [2], [10], "0" * 32, queue.LEASE),
        ]
        total = 0
        async with database.connection() as connection:
            await connection.execute("ANALYZE requests; BEGIN")
            for statement, *values in statements:
                explain = f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {statement}"
                plan = json.loads(await connection.fetchval(explain, *values))[0]["Plan"]
                total += plan["Shared Hit Blocks"] + plan["Shared Read Blocks"]
            await connection.execute("ROLLBACK")
        return total

    fill = """
        INSERT INTO requests
            (name, job_id, origin, status, updated_at, stage, type, lane, due, document)
        SELECT n, 0, 0, 'Waiting', now(), (ARRAY['ready', 'asleep'])[n % 2 + 1], 'Do', n % 5 * 2,
            '2030-01-01'::timestamptz + n * interval '1 s', '{}'
        FROM generate_series(1, $1) AS n
    """
    await query(fill, 4000)
    short = await blocks_read()
    await query(fill, 40_000)
    assert await blocks_read() < 1.5 * short


async def test_purging_takes_only_finished_requests(grid, start, query):
    await start()
    done = await grid.run(operation("Do"))
    await grid.run(operation("Do", "/permanent"), name="failed")
    await grid.set_status("A", "Banned")
    await grid.run(operation("Do"), operation("RemoveReplica", "/f", target="A"), name="half")
    grid.simulator.clock.time += timedelta(days=61)
    for rule in grid.job.retention():
        await query(rule.statement, grid.simulator.clock.time - rule.age, 100)
    page = await grid.job.queries.page(RequestFilter(), 10)
    assert {each.name: [step.status for step in each] for each in page.items} == {
        "failed": ["Failed"],
        "half": ["Done", "Waiting"],
    }
    with pytest.raises(NotFoundError):
        await grid.get(done)


@pytest.mark.parametrize(("level", "lines"), [("debug", ["hi"]), ("info", [])])
async def test_a_handler_has_its_own_options_and_log_level(grid, start, level, lines):
    await start(greeting="hi", log_level=level)
    with capture_logs() as logs:
        await grid.run(operation("Do", Arguments="log"))
    assert [line["event"] for line in logs if line.get("type") == "Do"] == lines


@pytest.mark.parametrize(
    ("handlers", "cause"),
    [
        ({"Do": scripted(greting="hi")}, "did you mean 'greeting'"),
        ({"RemoveFile": {"max_atempts": 1}}, "did you mean 'max_attempts'"),
        ({"RemoveFiles": {}}, "did you mean 'RemoveFile'"),
        ({"Do": {"handler": "no.such:Module"}}, "cannot load"),
        ({"Do": {"handler": "json:dumps"}}, "not a subclass of OperationHandler"),
        ({"ReplicateAndRegister": {"FTSMode": True}}, "needs an [fts] section"),
    ],
)
def test_a_faulty_handler_section_is_named(handlers, cause):
    [fault] = RequestsJob.check(Config.model_validate({"requests": {"handlers": handlers}}))
    assert fault.path[:3] == ("requests", "handlers", *handlers)
    assert cause in fault.cause


async def test_a_request_whose_type_has_left_the_configuration_fails(grid, start):
    await start()
    waiting = await grid.run(operation("Do", "/temporary"))
    await grid.start()
    await grid.wait(minutes=1)
    assert (await grid.get(waiting)).error == "no handler is configured for Do"


async def test_waiting_for_a_storages_turn_is_not_timed(grid, monkeypatch):
    await grid.start(
        handlers={"ReplicateAndRegister": {"timeout": "0s", "timeout_per_file": "1h"}},
        storage={"B": {"url": "B", "max_transfers": 1}},
    )
    await grid.place("/f", "A")
    await grid.place("/g", "A")
    gate = Gate(monkeypatch, Storage, "write")
    first = await grid.begin(operation("ReplicateAndRegister", "/f", target="B"))
    await gate.reached.wait()
    deadlines, timeout = [], asyncio.timeout

    def noted(seconds):
        deadline = timeout(seconds)
        deadlines.extend([deadline] if seconds == 3600 else [])
        return deadline

    monkeypatch.setattr(asyncio, "timeout", noted)
    second = await grid.begin(operation("ReplicateAndRegister", "/g", target="B"))
    await eventually(lambda: deadlines and deadlines[0].when() is None)
    gate.opened.set()
    await grid.job.executor.finish()
    assert deadlines[0].when() is not None
    assert [(await grid.get(each)).status for each in (first, second)] == ["Done", "Done"]
