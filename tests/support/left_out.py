"""A pytest plugin that ends a run by saying which tests were left out, and how to get what they need."""

from collections import Counter

import pytest

from tests.support.needs import NEEDS, remedy


def pytest_addoption(parser):
    parser.addoption("--everything", action="store_true", help="fail if any test is left out")


def _reasons(config):
    skipped = config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped", [])
    return Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)


def pytest_sessionfinish(session):
    is_worker = hasattr(session.config, "workerinput")
    if session.config.getoption("everything") and not is_worker and _reasons(session.config):
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    if reasons := _reasons(config):
        terminalreporter.section("left out, which is a failure" if config.getoption("everything") else "left out")
        for reason, count in reasons.most_common():
            way = f": {remedy(reason.removeprefix(NEEDS))}" if reason.startswith(NEEDS) else ""
            terminalreporter.line(f"{count} {'test' if count == 1 else 'tests'}, {reason}{way}.")
