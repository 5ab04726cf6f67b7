"""Prints a graph as indented trees."""

import sys
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from gridwarden.daemon.cli.output import plain


class Branch(NamedTuple):
    parent: Hashable
    label: str
    child: Hashable


def print_forest(
    labels: Mapping[Hashable, str],
    branches: Iterable[Branch],
    roots: Iterable[Hashable],
    truncated: bool,
) -> None:
    """Each vertex appears once, at its shortest distance from the first root that reaches it."""
    onward = defaultdict(list)
    for branch in branches:
        onward[branch.parent].append(branch)
    placed: set[Hashable] = set()
    for root in (*roots, *labels):
        if root not in placed:
            _print_tree(root, labels, _span(root, onward, placed))
    if truncated:
        print("there is more than is shown here", file=sys.stderr)


def _span(
    root: Hashable, onward: Mapping[Hashable, list[Branch]], placed: set[Hashable]
) -> Mapping[Hashable, list[Branch]]:
    children = defaultdict(list)
    placed.add(root)
    queue = deque([root])
    while queue:
        for branch in onward[queue.popleft()]:
            if branch.child not in placed:
                placed.add(branch.child)
                children[branch.parent].append(branch)
                queue.append(branch.child)
    return children


def _print_tree(
    root: Hashable, labels: Mapping[Hashable, str], children: Mapping[Hashable, list[Branch]]
) -> None:
    pending = [(root, "", "")]
    while pending:
        vertex, lead, indent = pending.pop()
        print(plain(lead + labels.get(vertex, str(vertex))))
        for position, branch in enumerate(reversed(children[vertex])):
            fork, below = ("├─", "│  ") if position else ("└─", "   ")
            pending.append((branch.child, f"{indent}{fork} {branch.label} ", indent + below))
