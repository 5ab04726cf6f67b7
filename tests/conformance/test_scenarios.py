"""Vitrage's recorded answers and public templates."""

import csv
import json
from pathlib import Path

import pytest

from gridwarden.daemon.timelines.runner import run_timelines
from gridwarden.handlers.scenarios.checks import check_templates
from gridwarden.schema.config import Config
from tests.scenarios.plain import PlainEvaluator
from tests.scenarios.rig import Rig

SHARED = Path(__file__).parents[2].parent / "shared"
PUBLIC = SHARED / "public/vitrage-templates"
VECTORS = sorted((SHARED / "vectors/vitrage").glob("*.jsonl"))
with (PUBLIC / "index.tsv").open() as index:
    VERDICTS = list(csv.DictReader(index, delimiter="\t"))

# What our message must say for each of Vitrage's codes.
EXPLANATIONS = {
    "2": "defined twice",
    "4": "expected a list",
    "5": "invalid YAML",
    "47": "invalid regular expression",
    "63": "unknown version",
    "86": "'not' applies only to relationships",
    "124": "needs 'target'",
    "134": "needs a term without 'not'",
    "135": "every alternative",
    "142": "unknown definition template",
    "143": "a definition template cannot have",
    "161": "is not declared",
    "": "one group only",
}


def cases(file):
    for line in file.read_text().splitlines():
        case = json.loads(line)
        texts = case.get("templates") or [(PUBLIC / name).read_text() for name in case["files"]]
        yield case["name"], texts, case.get("parameters", {}), case["steps"]


@pytest.mark.parametrize("file", VECTORS, ids=lambda file: file.stem)
def test_the_engine_gives_the_recorded_answer_at_every_step(file):
    for name, texts, parameters, steps in cases(file):
        rig = Rig(*texts, parameters=parameters)
        for number, step in enumerate(steps):
            rig.apply(step["event"])
            assert rig.deductions() == step["expect"], (name, number)


@pytest.mark.parametrize("file", VECTORS, ids=lambda file: file.stem)
def test_the_plain_evaluator_of_the_property_tests_agrees_too(file):
    for name, texts, parameters, steps in cases(file):
        plain = PlainEvaluator(Rig(*texts, parameters=parameters).library)
        for number, step in enumerate(steps):
            plain.apply(step["event"])
            assert plain.deductions() == step["expect"], (name, number)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("file", VECTORS, ids=lambda file: file.stem)
async def test_timelines_give_the_recorded_answer_at_every_step(file, tmp_path):
    paths = []
    for name, texts, parameters, steps in cases(file):
        timeline = {
            "templates": [{"text": text, "parameters": parameters} for text in texts],
            "steps": [{"graph-event": step["event"], "expect": step["expect"]} for step in steps],
        }
        paths.append(tmp_path / f"{name}.json")
        paths[-1].write_text(json.dumps(timeline))
    errors = [outcome.error async for outcome in run_timelines(paths, trace=False)]
    assert errors == [None] * len(paths)


@pytest.mark.parametrize("verdict", VERDICTS, ids=lambda verdict: verdict["file"][-70:])
def test_check_accepts_what_vitrage_loads_and_explains_the_rest(verdict):
    files = [PUBLIC / name for name in (verdict["file"], *verdict["includes"].split(";")) if name]
    errors = [fault for fault in check_templates(Config(), files) if not fault.warning]
    if verdict["loads"] == "yes":
        assert errors == []
    else:
        [fault] = errors
        assert (fault.file, bool(fault.line)) == (str(files[0]), True)
        # Vitrage is told a template's type. Here, one with scenarios is a standard template.
        is_told = verdict["type"] == "definition" and "\nscenarios:" in files[0].read_text()
        assert is_told or EXPLANATIONS[verdict["error_code"]] in fault.cause
