import json

import pytest
from threadpoolctl import threadpool_limits

from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.cli.__main__ import main
from support import own_log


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
