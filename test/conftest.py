import json
import os

import pytest
from skips import EXPECTED, is_expected
from threadpoolctl import threadpool_limits

from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.cli.__main__ import main
from support import own_log

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the processes that tests start.
ENVIRONMENT = os.environ.get("CCK_EXPECTED_SKIPS", "")


def pytest_configure():
    if ENVIRONMENT and ENVIRONMENT not in EXPECTED:
        raise pytest.UsageError(f"CCK_EXPECTED_SKIPS: {ENVIRONMENT} is none of {list(EXPECTED)}.")


def fail_if_unexpected(report):
    """Turn a skip into a failure, unless skips.py expects it in this environment."""
    if ENVIRONMENT and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if not is_expected(reason, ENVIRONMENT):
            report.outcome = "failed"
            report.longrepr = f"{reason}\ntest/skips.py does not expect that in {ENVIRONMENT}."


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    fail_if_unexpected((yield).get_result())


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_make_collect_report():
    fail_if_unexpected((yield).get_result())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run, one worker takes all the ROS tests, and takes them first."""
    items.sort(key=lambda item: item.path.parent.name not in ("nodes", "fitting", "studies"))
    for item in items:
        if item.path.parent.name == "nodes":
            item.add_marker(pytest.mark.xdist_group("ros"))


def pytest_runtest_setup(item):
    """The other workers give way, since some ROS tests run in real time."""
    if "PYTEST_XDIST_WORKER" in os.environ and item.path.parent.name != "nodes":
        os.nice(19)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def arm():
    return Arm()


@pytest.fixture(scope="session")
def model():
    return load_model()


@pytest.fixture(scope="session")
def paper_model():
    return load_model("paper")


@pytest.fixture(scope="session")
def log():
    """Names and rows of 30 s of the default arm."""
    return own_log(Arm(), 30)


@pytest.fixture
def cck(capsys):
    """Run a subcommand that must succeed, and return its JSON."""

    def run(*arguments):
        status = main([*map(str, arguments), "--json"])
        output, errors = capsys.readouterr()
        assert status == 0, errors
        return json.loads(output)

    return run


@pytest.fixture
def refusal(capsys):
    """Run a subcommand that must fail with one line, and return that."""

    def run(*arguments):
        status = main(list(map(str, arguments)))
        output, errors = capsys.readouterr()
        assert (status, output, errors.count("\n")) == (1, "", 1), errors
        return errors

    return run
