"""Machine code can be trusted: it is never stale or damaged, and its absence stops nothing."""

import importlib
import os
import resource
import signal
import subprocess
import sys

import pytest

from cck_ros.core import compiled
from cck_ros.core.machine_code import cache
from support import ROOT, write

pytestmark = pytest.mark.skipif(not compiled.has_numba(), reason="numba is not in use")

DATA = """
from cck_ros.core.records import Array1, Record
class Pair(Record):
    {}: int
    {}: int
    values: Array1
"""
MAIN = """
import numpy as np
from cck_ros.core.compiled import entry
from tiny.data import Pair
@entry
def difference(pair: Pair) -> int:
    return {}
"""
RUN = """
from cck_ros.core.compiled import bind, is_compiled
from tiny.main import Pair, difference
print(bind(difference, Pair(first=5, second=3)).run(), is_compiled(difference))
"""
COMPILING = "compiling tiny.main"


class Tiny:
    """A package with one entry and a cache of its own, which can be started again and again."""

    def __init__(self, folder, caplog):
        self.folder = folder
        self.cache = folder / "caches/cck_ros"
        self.caplog = caplog
        (folder / "tiny").mkdir()
        write(folder / "tiny/__init__.py", "")
        self.write("data", DATA.format("first", "second"))
        self.write("main", MAIN.format("pair.first - pair.second"))

    def write(self, name, text):
        write(self.folder / f"tiny/{name}.py", text)

    def load(self):
        """Import it as a new process would."""
        for name in ("tiny", "tiny.data", "tiny.main"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        self.caplog.clear()
        return importlib.import_module("tiny.main")

    def code(self):
        """The object file that a start gets, and what it says meanwhile."""
        return cache.object_code(self.load(), compiled.HOST), self.caplog.text

    def start(self, **variables):
        """What a new process prints, and what it warns of."""
        path = os.pathsep.join([str(self.folder), str(ROOT)])
        environment = os.environ | {"PYTHONPATH": path} | variables
        done = subprocess.run(
            [sys.executable, "-c", RUN], env=environment, capture_output=True, text=True
        )
        return done.stdout.strip(), done.stderr


@pytest.fixture
def tiny(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "caches"))
    monkeypatch.delenv("NUMBA_BOUNDSCHECK", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return Tiny(tmp_path, caplog)


@pytest.fixture
def compilations(monkeypatch):
    """Each compilation, by a stand-in that takes no time and never gives the same code twice."""
    made = []

    def compile_at_once(module, target):
        made.append(b"object %d" % len(made) * 100)
        return made[-1]

    monkeypatch.setattr(cache, "_compile", compile_at_once)
    return made


def test_it_says_when_it_compiles_and_fields_swapped_in_another_file_renew_the_code(tiny):
    output, warnings = tiny.start()
    assert output == "2 True" and COMPILING in warnings
    assert tiny.start() == ("2 True", "")
    tiny.write("data", "\n" + DATA.format("second", "first"))
    output, warnings = tiny.start()
    assert output == "2 True" and COMPILING in warnings


@pytest.mark.parametrize(
    "statement",
    [
        "from tiny.far import GAIN",
        "from tiny import far",
        "import tiny.far as far",
        "from tiny.far import (\n    GAIN,\n)",
    ],
)
def test_a_change_two_imports_away_renews_the_code(tiny, compilations, statement):
    tiny.write("data", statement + DATA.format("first", "second"))
    for gain in (1, 1, 22):
        tiny.write("far", f"GAIN = {gain}")
        sys.modules.pop("tiny.far", None)
        tiny.code()
    assert len(compilations) == 2


def test_every_file_that_the_step_calls_into_is_in_its_fingerprint():
    sources = cache._sources(importlib.import_module("cck_ros.realtime.step"))
    code = "import sys, cck_ros.realtime.step; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    paths = [ROOT / f"{name.replace('.', '/')}.py" for name in loaded if "cck_ros." in name]
    texts = {path: path.read_text(encoding="utf-8") for path in paths if path.exists()}
    missed = {path.name for path, text in texts.items() if text not in sources}
    assert len(texts) > 40 and missed <= {"errors.py"}


@pytest.mark.parametrize("kept", [0, 20, -1], ids=["empty", "no whole digest", "cut short"])
def test_a_damaged_file_is_compiled_anew_with_a_warning(tiny, compilations, kept):
    tiny.code()
    (path,) = tiny.cache.glob("*.o")
    path.write_bytes(path.read_bytes()[:kept])
    code, warnings = tiny.code()
    assert code == compilations[1] and f"{path}: is damaged" in warnings
    assert tiny.code() == (code, "")


def test_a_cache_that_cannot_be_made_costs_only_time(tiny, compilations):
    write(tiny.cache.parent, "A file is no folder, even for root.")
    code, warnings = tiny.code()
    assert code == compilations[0] and "Set NUMBA_CACHE_DIR" in warnings


def test_a_full_disk_leaves_nothing_half_written(tiny, compilations):
    module = tiny.load()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        code = cache.object_code(module, compiled.HOST)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert code == compilations[0] and "cannot keep the compiled code" in tiny.caplog.text
    assert [path.suffix for path in tiny.cache.iterdir()] == [".lock"]


@pytest.mark.parametrize(("shared", "mode"), [("file", 0o620), ("file", 0o602), ("folder", 0o777)])
def test_a_cache_that_another_user_can_write_is_not_loaded(tiny, compilations, shared, mode):
    tiny.code()
    (path,) = tiny.cache.glob("*.o")
    assert not (path.stat().st_mode | tiny.cache.stat().st_mode) & 0o077
    (path if shared == "file" else tiny.cache).chmod(mode)
    code, warnings = tiny.code()
    assert code == compilations[1] and "another user can write it" in warnings


@pytest.mark.parametrize(("owner", "private"), [(0, True), (1000, True), (1001, False)])
def test_nor_is_one_that_another_user_owns(monkeypatch, owner, private):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    status = os.stat_result((0o600, 0, 0, 1, owner, 0, 0, 0, 0, 0))
    assert cache._is_private(status) == private


def test_an_old_coverage_that_breaks_the_import_of_numba_does_no_harm(tiny):
    """numba reads ``coverage.types.Tracer``, which coverage 7.4 does not have."""
    write(tiny.folder / "coverage.py", "import types\n__version__ = '7.4.4'\n")
    assert tiny.start()[0] == "2 True"


def test_beside_a_broken_numba_it_runs_as_python_and_says_what_to_upgrade(tiny):
    write(tiny.folder / "numba.py", "raise AttributeError('this numba is broken')")
    output, warnings = tiny.start()
    assert output == "2 False" and "Traceback" not in warnings
    assert "this numba is broken" in warnings and "pip install --upgrade numba" in warnings


def test_code_that_allocates_is_refused(tiny):
    tiny.write("main", MAIN.format("len(np.zeros(pair.first))"))
    with pytest.raises(cache.CompilerError, match=r"NRT|zeros"):
        tiny.code()


def test_with_bounds_checks_an_index_past_the_end_raises(tiny):
    tiny.write("main", MAIN.format("int(pair.values[pair.first])"))
    output, warnings = tiny.start(NUMBA_BOUNDSCHECK="1")
    assert output == "" and "IndexError: compiled code used an index" in warnings


def test_an_entry_takes_only_its_own_records(tiny):
    main = tiny.load()
    pair = main.Pair()
    for records in ((), (pair, pair), (pair.words,), (tiny.load().Pair(),)):
        with pytest.raises(TypeError, match="difference is no entry that takes"):
            compiled.bind(main.difference, *records)
    with pytest.raises(TypeError, match="is no entry"):
        compiled.bind(lambda: 0)
