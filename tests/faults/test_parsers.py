"""Our own parsers on texts that are mutated, character by character, from valid ones."""

import random
from collections import Counter
from datetime import UTC, datetime

import pytest

from gridwarden.schema.dencode import decode, encode
from gridwarden.schema.dirac_cfg import parse_cfg
from gridwarden.schema.faults import InputError
from gridwarden.schema.templates.conditions import parse_condition
from gridwarden.schema.times import parse_duration

MUTANTS = 10_000
ODDITIES = [*"\0\r\n\t \u0663\u00b2\u0130\u017f\ufeff\u2028\ud800-+._", "9" * 30, "1e999", "nan"]
ENCODED = encode({"a": [1, -2.5e30, None, True], 7: ("é", datetime(2030, 1, 2, 3, tzinfo=UTC))})
PARSERS = {
    "condition": (
        lambda text: parse_condition(text, "ab", None),
        "(a [on] b or b) and not (b [uses] a AND NOT a [on] b)",
    ),
    "dencode": (decode, ENCODED.decode()),
    "cfg": (parse_cfg, "A\n{\n  # note\n  x = 1, 2\n  x += 3\n  B {\n y = z\n }\n}\nA { }\n"),
    "duration": (parse_duration, "1w 2d3h4.5m 6s700ms"),
}


def mutate(rng, text):
    for _ in range(rng.randint(1, 4)):
        start, source = rng.randint(0, len(text)), rng.randint(0, len(text))
        piece = text[source : source + rng.randint(1, 8)]
        new = rng.choice(["", piece, piece * 100, rng.choice(ODDITIES)])
        text = text[:start] + new + text[start + rng.randint(0, 2) :]
    return text


@pytest.mark.parametrize(("parse", "valid"), PARSERS.values(), ids=PARSERS)
def test_a_mutant_is_read_or_refused_with_a_reason(parse, valid):
    rng, outcomes = random.Random(0), Counter()
    for _ in range(MUTANTS):
        try:
            parse(mutate(rng, valid))
            outcomes["read"] += 1
        except InputError as error:
            outcomes["refused" if str(error) else "refused without a reason"] += 1
    assert outcomes.keys() == {"read", "refused"}
