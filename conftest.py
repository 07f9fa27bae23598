"""Hooks for the whole run: the tests, and the examples in the docstrings."""

from importlib.util import find_spec
from pathlib import Path

import pytest

# doctest finds an example in the public package of its object, once that is loaded.
from skresp import *  # noqa: F403

#: Looking for examples imports every file, and this one imports PyTorch.
collect_ignore_glob = [] if find_spec("torch") else ["*torch_network.py"]
MOST_SKIPPED = 0.2


def pytest_addoption(parser):
    parser.addoption("--note-skipped", type=Path, help="list the skipped tests in this file")
    parser.addoption("--only-noted", type=Path, help="run the slow tests, and those listed here")


def names_of(item):
    """A test is noted as itself, as its function, or as its file if that skipped on import."""
    return {item.nodeid, item.nodeid.split("[")[0], item.nodeid.split("::")[0]}


def is_slow(item):
    return item.get_closest_marker("slow") is not None


def pytest_collection_modifyitems(config, items):
    if file := config.getoption("--only-noted"):
        noted = set(file.read_text().splitlines())
        items[:] = [item for item in items if names_of(item) & noted or is_slow(item)]


def pytest_sessionfinish(session):
    file = session.config.getoption("--note-skipped")
    if file is None or hasattr(session.config, "workerinput"):
        return
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    skipped = {report.nodeid for report in reporter.stats.get("skipped", [])}
    file.write_text("".join(f"{name}\n" for name in sorted(skipped)))
    if len(skipped) > MOST_SKIPPED * session.testscollected:
        reporter.write_line(f"Over {MOST_SKIPPED:.0%} of the tests were skipped.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
