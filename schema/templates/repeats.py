"""How large a regular expression becomes. `regex` writes out each least count when it compiles."""

import re
from math import prod

_COUNT = r"\{\s*(?P<least>[0-9]{1,20})\s*(?P<open>,[\s0-9]*)?\}"
_TOKEN = re.compile(rf"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|{_COUNT}|.", re.DOTALL)
_MAY_HOLD_COMMENTS = re.compile(r"\(\?(?:#|[a-zA-Z]*x)")


def written_out_size(expression: str) -> int:
    """About how many characters the expression has once its repeats are written out."""
    tokens = list(_TOKEN.finditer(expression))
    if _MAY_HOLD_COMMENTS.search(expression):
        # A comment can stand between a group and its count, so assume that all counts are nested.
        return len(tokens) + prod(int(token["least"] or 1) or 1 for token in tokens)
    groups: list[list[int]] = [[0]]  # For each open group, the sizes of its parts so far.
    for token in tokens:
        if token[0] == "(":
            groups.append([0])
        elif token[0] == ")" and len(groups) > 1:
            size = sum(groups.pop())
            groups[-1].append(size)
        elif token["least"] or token[0] == "+":
            # A repeat that may go on needs one more copy, for its loop.
            is_open = token[0] == "+" or token["open"] is not None
            groups[-1][-1] *= max(1, int(token["least"] or 1) + is_open)
        elif token[0] not in "?*":
            groups[-1].append(1)
    return sum(map(sum, groups))
