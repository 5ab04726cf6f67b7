"""A real Chromium, and a real daemon that holds the invented grid."""

import asyncio
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect, sync_playwright

from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from tests.console import grid
from tests.services.database import execute
from tests.services.install import install_packages

expect.set_options(timeout=30_000)


def run(coroutine):
    """In another thread, because Playwright keeps an event loop running in this one."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


@pytest.fixture(scope="session")
def played(postgres, tmp_path_factory):
    """The name of a database with the grid in it, and the folder of its storages."""
    name, folder = f"grid_{os.getpid()}", tmp_path_factory.mktemp("storages")
    run(execute(postgres(), f"CREATE DATABASE {name} TEMPLATE migrated_{os.getpid()}"))
    run(grid.fill(postgres(name), folder))
    return name, folder


@pytest.fixture(scope="module")
def daemon(postgres, played, tmp_path_factory):
    """Each module has its own copy of the grid. `daemon.execute(sql)` reaches its database."""
    template, storages = played
    folder = tmp_path_factory.mktemp("daemon")
    url = postgres(name := f"{template}_{folder.name}")
    run(execute(postgres(), f"CREATE DATABASE {name} TEMPLATE {template}"))
    with PrivateDaemon(folder, grid.settings(storages) | {"database": {"url": url}}) as daemon:
        daemon.execute = lambda statement: run(execute(url, statement))
        yield daemon


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        install_packages("chromium")
    # It can reach loopback only, under its own address and under another site's name.
    names = "MAP other.example 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--no-proxy-server", f"--host-resolver-rules={names}"],
        )


@pytest.fixture
def page(browser, daemon):
    """Fails the test on a script error, a breach of the content policy or a foreign request."""
    faults = []
    with browser.new_context(base_url=daemon.url, viewport={"width": 1440, "height": 860}) as tabs:
        page = tabs.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda m: "Security Policy" in m.text and faults.append(m.text))
        page.on("request", lambda r: r.url.startswith(daemon.url) or faults.append(r.url))
        yield page
    assert faults == []
