"""How many calls a cycle makes to the real Rucio."""

from datetime import timedelta

from gridwarden.handlers.spine.causes import Operator
from tests.services.rucio import FILE_BYTES, ORIGIN

# A thousand calls to create them would take a minute.
COPY_CONTAINER = """
INSERT INTO dids SELECT (jsonb_populate_record(dids, jsonb_build_object('name', name || n))).*
FROM dids, generate_series(1, 1000) n WHERE name = $1
"""
COPY_RULE = """
INSERT INTO rules SELECT (jsonb_populate_record(
    rules, jsonb_build_object('id', gen_random_uuid(), 'name', name || n)
)).* FROM rules, generate_series(1, 1000) n WHERE name = $1
"""


async def test_a_steady_cycle_over_a_thousand_documents_makes_four_calls(placement, rucio):
    model = rucio.dataset()
    rucio.add_rule(model, ORIGIN)
    await rucio.sql(COPY_CONTAINER, model)
    await rucio.sql(COPY_RULE, model)
    usual = {"pileupType": "premix", "active": True, "expectedRSEs": [ORIGIN]}
    usual["pileupSize"] = FILE_BYTES
    export = [usual | {"pileupName": f"{model}{n}"} for n in range(1, 1001)]
    await placement.commands.take_in(export, Operator("ann"))
    await placement.simulator.settle()
    assert (await placement.job.gauges())["placements"]["Complete"] == 1000

    rucio.front.calls.clear()
    await placement.later()
    assert sorted(rucio.front.calls) == [
        ("GET", f"/accounts/{rucio.name}/usage/local"),
        ("GET", "/rses/"),
        ("GET", "/rses/"),
        ("GET", "/rules/"),
    ]
    rucio.front.calls.clear()
    await placement.later(days=2)
    assert len(rucio.front.calls) == 4 + 4, "old sizes are refreshed four at a time"


async def test_calls_run_side_by_side_within_the_limit(start_simulator, rucio):
    names = [rucio.dataset(blocks=0) for _ in range(6)]
    simulator = await start_simulator({"rucio": rucio.settings | {"concurrency": 3}})
    usual = {"pileupType": "premix", "active": True, "expectedRSEs": [ORIGIN]}
    export = [usual | {"pileupName": name} for name in names]
    await simulator.jobs.placement.commands.take_in(export, Operator("ann"))
    await simulator.settle()
    assert rucio.front.most_at_once == 3


async def test_steps_that_failed_together_are_repeated_in_one_cycle(placement, rucio):
    for number in range(10):
        await placement.add(f"/No/Such/DATASET-{number}", ORIGIN, settle=False)
    await placement.simulator.settle()
    rucio.front.calls.clear()
    await placement.simulator.wait(timedelta(seconds=31))
    assert len(rucio.front.calls) == 4 + 10
