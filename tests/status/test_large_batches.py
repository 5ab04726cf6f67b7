"""A batch that is long enough to be written in parts."""

import random

import pytest

POLICIES = {"Space": {"type": "FreeDiskSpace"}}


def report(name, free):
    return {
        "element": "Resource",
        "elementType": "StorageElement",
        "name": name,
        "statusType": "WriteAccess",
        "measurements": {"FreeDiskSpace": {"Total": 900, "Free": free}},
    }


@pytest.mark.parametrize("caps", [{}, {"Roomy": {"max_banned": 1000}}], ids=["plain", "capped"])
async def test_the_last_word_on_each_element_stands(start_simulator, query, caps):
    simulator = await start_simulator({"status": {"policies": POLICIES, "caps": caps}})
    await simulator.send("element-changed", [report(f"SE-{n}", 50) for n in range(150)])

    chance, items, expected = random.Random(1), [], {f"SE-{n}": ("Active", 50) for n in range(150)}
    for position in range(700):
        name = f"SE-{chance.randrange(200)}"
        if chance.random() < 0.1:
            items.append({"element": "Resource", "name": name, "deleted": True})
            expected.pop(name, None)
        else:
            status, free = chance.choice([("Active", 10 + position), ("Degraded", 1)])
            items.append(report(name, free))
            expected[name] = (status, free)
    items += [report(f"SE-{n}", 0) for n in range(20)]
    expected |= {f"SE-{n}": ("Banned", 0) for n in range(20)}
    answer = await simulator.send("element-changed", items)

    assert (answer.accepted, answer.rejected) == (len(items), [])
    free = "(measurements #>> '{FreeDiskSpace,value,Free}')::float AS free"
    rows = await query(f"SELECT name, status, {free} FROM elements")
    assert {row["name"]: (row["status"], row["free"]) for row in rows} == expected
