"""The manual's examples run, its links and its lists of names are right, and it builds as a site."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gcvstream
from docs import reference
from gcvstream.api.settings import Settings
from gcvstream_client import Client
from tests.support.needs import need
from tests.support.processes import Server

ROOT = Path(__file__).parent.parent
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("clients/*/README.md")), *MANUAL]
# A block of text that follows an example at once is what it prints.
EXAMPLE = re.compile(r"^```(python|sh|ts)\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
# A curl line that gets an error should fail the page.
SHELL = 'set -euo pipefail; curl() { command curl --silent --show-error --fail-with-body "$@"; }\n'


def run_example(page, language, code, names):
    if language == "python":
        exec(compile(re.sub(r"time\.sleep\(.*?\)", "pass", code), str(page), "exec"), names)
    else:
        result = subprocess.run(["bash", "-c", SHELL + code], capture_output=True, text=True, check=False)
        assert result.returncode == 0, f"{page}\n{code}{result.stdout}{result.stderr}"


def test_all_examples_run_on_one_server_and_no_two_pages_share_a_stream(tmp_path, monkeypatch, capsys):
    need("curl")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    owners, before = {}, set()
    with Server(tmp_path) as server, Client(server.url) as client:
        for page in PAGES:
            names = {"__name__": "__main__"}
            for language, code, printed in EXAMPLE.findall(page.read_text()):
                if language == "ts":  # tests/clients runs TypeScript
                    touched = set(re.findall(r'\.stream\("(.*?)"\)', code))
                else:
                    capsys.readouterr()
                    run_example(page, language, code.replace("127.0.0.1:8000", server.url.split("//")[1]), names)
                    assert not printed or capsys.readouterr().out == printed, f"{page} shows other output"
                    after = {(each.stream, each.epoch, each.seq) for each in client.streams()}
                    touched, before = {name for name, *_ in before ^ after}, after
                for name in touched:
                    assert owners.setdefault(name, page) == page, f"{owners[name]} and {page} both write to {name}"
    assert owners["boiler"] == ROOT / "README.md"


def test_every_link_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("README.md", [f"docs/{page.name}" for page in MANUAL]),
        ("docs/definition.md", [f"`{name}`" for name in gcvstream.Definition.model_fields]),
        ("docs/operations.md", [f"`{name}`" for name in Settings.model_fields]),
    ],
    ids=["pages", "fields", "settings"],
)
def test_the_manual_leaves_nothing_out(page, names):
    text = (ROOT / page).read_text()
    assert [name for name in names if name not in text] == []


def test_the_reference_describes_every_argument_as_the_docstrings_do_now():
    stale = [path.name for path, text in reference.pages().items() if path.read_text() != text]
    assert stale == [], "run `make docs`"


def test_the_reference_refuses_an_argument_without_a_description(tmp_path):
    client = shutil.copytree(reference.SOURCES[1], tmp_path / "src")
    source = client / "gcvstream_client" / "blocking.py"
    source.write_text(source.read_text().replace("def close(self)", "def close(self, gently=True)"))
    with pytest.raises(reference.UndocumentedError, match=r"Client\.close does not describe `gently`"):
        reference.pages([reference.SOURCES[0], client])


def test_the_site_builds_with_every_page_and_loads_nothing_from_another_host(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    for page in [tmp_path / "index.html", *(tmp_path / "docs" / f"{each.stem}.html" for each in MANUAL)]:
        assert not re.search(r'<(script|link|img)[^>]*(src|href)="(https?:)?//', page.read_text()), page.name
