import shutil

import pytest

from cck_ros.cli.__main__ import main
from cck_ros.core.compiled import has_numba


@pytest.fixture(scope="session")
def exporter(tmp_path_factory):
    """Run `cck export` with some arguments, and return the folder that it wrote."""
    if not (has_numba() and shutil.which("cc")):
        pytest.skip("an export needs numba and a C compiler")

    def run(*arguments):
        folder = tmp_path_factory.mktemp("exported")
        assert main(["export", *map(str, arguments), "-o", str(folder)]) == 0
        return folder

    return run


@pytest.fixture(scope="session")
def exported(exporter):
    """The library of the default arm."""
    return exporter()
