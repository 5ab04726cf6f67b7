"""Rules of the architecture that import-linter cannot see."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]


def nodes_in(*folders):
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            yield str(path.relative_to(ROOT)), node


def test_routes_and_adapters_open_no_database_connection():
    assert not {
        path
        for path, node in nodes_in("daemon/http/routes", "daemon/adapters")
        if isinstance(node, ast.Attribute) and node.attr in ("spine", "connection", "transaction")
    }


def test_one_factory_opens_every_outgoing_http_session():
    assert {
        path
        for path, node in nodes_in("handlers", "daemon")
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("ClientSession")
    } == {"handlers/connectors/web.py"}
