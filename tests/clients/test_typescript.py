"""Runs the TypeScript client's own suite, in Node and in a browser, against real servers."""

import json
import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import sync_playwright

from gcvstream.estimation.definition import Definition
from tests.clients.faults import FaultyProxy
from tests.support.needs import need
from tests.support.processes import free_port

# Reading the declarations of the browser and of Node would be most of the compiler's work.
_EMIT_ONLY = ("--noCheck", "--lib", "es5", "--types", "null", "--noResolve", "--declaration", "false")


def node(*arguments, folder, **environment):
    result = subprocess.run(
        ["node", *arguments], cwd=folder, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def tsc(typescript_folder):
    need("node")
    compiler = typescript_folder / "node_modules" / "typescript" / "bin" / "tsc"
    assert compiler.exists(), f"run `npm ci` in {typescript_folder}"
    return compiler


@pytest.fixture(scope="module")
def built(typescript_folder, tsc):
    """Compiled afresh. The types are left to `npm run check`."""
    for project in (".", "test"):
        node(tsc, "--project", project, *_EMIT_ONLY, folder=typescript_folder)
    return typescript_folder


@pytest.fixture
def setting(guarded, cases):
    """What the suite is told, apart from its own server and the proxy in front of that."""
    tokens = {"token": guarded.settings["token"], "readToken": guarded.settings["read_token"]}
    return {"guarded": guarded.url, "closed": f"http://127.0.0.1:{free_port()}", "cases": cases, **tokens}


def count_tests(folder):
    return sum(len(re.findall(r"^test\(", file.read_text(), re.MULTILINE)) for file in folder.glob("test/*.test.ts"))


def test_the_suite_passes_in_node(built, server, proxy, setting):
    told = json.dumps(setting | {"url": server.url, "proxy": proxy.url})
    # Far from UTC, so that a date read as local time shows.
    environment = {"GCVSTREAM_TEST_SETTING": told, "TZ": "Asia/Tokyo"}
    report = node("--test", "--test-reporter=tap", "build/all.js", folder=built, **environment)
    assert f"# pass {count_tests(built)}\n" in report


def test_the_suite_passes_in_a_browser(built, guarded, site, setting):
    program = need("chromium")

    def run(told):
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=program)
            page = browser.new_page()
            page.goto(f"{site}/test/browser.html")
            return page.evaluate("async told => (await import('/build/browser.js')).run(told)", json.dumps(told))

    # In a thread, since another test's Playwright may hold this one's event loop.
    with FaultyProxy(guarded) as proxy, ThreadPoolExecutor() as pool:
        outcomes = pool.submit(run, setting | {"url": guarded.url, "proxy": proxy.url}).result()
    assert {name: outcome for name, outcome in outcomes.items() if outcome != "passed"} == {}
    assert len(outcomes) == count_tests(built)


def test_the_manuals_example_compiles_and_runs(built, tsc, server, tmp_path):
    (example,) = re.findall(r"```ts\n(.*?)```", (built.parents[1] / "docs" / "clients.md").read_text(), re.DOTALL)
    (tmp_path / "example.mts").write_text(example.replace("http://127.0.0.1:8000", server.url))
    node(tsc, "--noCheck", folder=built)  # for the declarations
    (tmp_path / "node_modules").mkdir()
    (tmp_path / "node_modules" / "gcvstream-client").symlink_to(built)
    options = ["--strict", "--module", "nodenext", "--lib", "es2022,dom", "--skipLibCheck"]
    node(tsc, *options, "example.mts", folder=tmp_path)
    assert node("example.mjs", folder=tmp_path).endswith("stream_not_found\n")


def test_the_definitions_type_names_the_servers_fields(typescript_folder):
    members = (typescript_folder / "src" / "definition.ts").read_text().partition("interface Definition")[2]
    assert re.findall(r"(\w+)\?:", members) == list(Definition.model_fields)


def test_the_lock_file_names_no_registry(typescript_folder):
    packages = json.loads((typescript_folder / "package-lock.json").read_text())["packages"]
    assert [name for name, package in packages.items() if "resolved" in package] == []
