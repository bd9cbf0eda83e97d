"""Break the torque's path in every small way, and see that the tests notice.

    python test/mutation/run.py [MODULE ...]

It fails if a mutant survives that harmless.txt does not explain. Each mutant runs in a fork of
this process, without numba, against the unit tests that reach its line. mutmut would not do: it
passes over decorated functions, and all the guards' arithmetic is in those.
"""

import argparse
import ast
import gc
import importlib
import math
import mmap
import os
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import pytest
from mutants import apply, mutants_of

HERE = Path(__file__).parent
LOOP = ["control/test_loop.py", "control/test_handover.py"]
GUARDS = ["control/guards", "control/test_loop.py"]
TESTS = {
    "control.sensing.conventions": ["control/sensing/test_conventions.py"],
    "control.sensing.readings": ["control/sensing/test_readings.py", "control/test_controller.py"],
    "control.guards.contact": GUARDS,
    "control.guards.encoders": ["control/guards"],
    "control.guards.envelope": GUARDS,
    "control.guards.rate": GUARDS,
    "control.guards.sign": ["control/guards"],
    "control.guards.guards": GUARDS,
    "control.safety": ["control/test_output.py", "control/test_loop.py"],
    "control.supervisor": LOOP,
    "control.output": ["control/test_output.py", *LOOP, "control/test_controller.py"],
    "control.loop": [*LOOP, "control/test_controller.py"],
    "control.controller": ["control/test_controller.py", "control/test_loop.py"],
    "laws.external_torque": ["laws/test_external_torque.py"],
    "laws.yielding": ["laws/test_yielding.py"],
}
"""Each module on the torque's path, and the tests that are to guard it."""
PATIENCE = 3.0
"""A test that takes this many seconds of CPU has met an endless loop."""
GLANCE = 0.6
"""The seconds of tests that a mutant gets if it is known to be harmless, or with --quick."""


def read_harmless():
    """The survivors that are explained: in the file, each follows a comment with its reason."""
    lines = (HERE / "harmless.txt").read_text(encoding="utf-8").splitlines()
    return {line for line in lines if line and not line.startswith("#")}


def passes(item):
    """Run one test, and keep the session's fixtures."""
    failed = item.session.testsfailed
    item.ihook.pytest_runtest_protocol(item=item, nextitem=item.session)
    return item.session.testsfailed == failed


def lines_run_by(item, files):
    """The (file, line) pairs that a test reaches in some files. It must pass."""
    reached = set()

    def trace(frame, event, argument):
        if frame.f_code.co_filename not in files:
            return None
        reached.add((frame.f_code.co_filename, frame.f_lineno))
        return trace

    sys.settrace(trace)
    passed = passes(item)
    sys.settrace(None)
    if not passed:
        pytest.exit(f"{item.nodeid} fails with no mutant.", 2)
    return reached


class ExitOnFailure:
    """A pytest plugin that ends the process at a failure, before a traceback is made of it."""

    def pytest_runtest_makereport(self, call):
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(1)


def first_to_fail(mutant, tree, module, items, seconds):
    """The test that kills a mutant, or None if it survives those that fit in ``seconds``."""
    progress = mmap.mmap(-1, 4)
    if os.fork() == 0:
        status = 1
        try:
            apply(mutant, tree, module)
            items[0].config.pluginmanager.register(ExitOnFailure())
            deadline = time.process_time() + seconds
            for index, item in enumerate(items):
                progress[:] = index.to_bytes(4, "little")
                signal.setitimer(signal.ITIMER_PROF, PATIENCE)
                passes(item)
                if time.process_time() > deadline:
                    break
            status = 0
        finally:
            os._exit(status)
    return items[int.from_bytes(progress, "little")] if os.wait()[1] else None


class Mutation:
    """A pytest plugin that runs the collected tests against mutants, in place of once."""

    def __init__(self, names, only, quick):
        self.unexplained = 0
        self._names = names
        self._only = only
        self._quick = quick
        self._harmless = read_harmless()
        self._reached = {}
        self._seconds = {}

    def pytest_runtestloop(self, session):
        modules = {name: importlib.import_module(f"cck_ros.{name}") for name in self._names}
        files = {module.__file__ for module in modules.values()}
        for item in session.items:
            start = time.process_time()
            self._reached[item] = lines_run_by(item, files)
            self._seconds[item] = time.process_time() - start
        gc.freeze()
        rows = [self._mutate(name, module, session.items) for name, module in modules.items()]
        rows.append(["All", *map(sum, list(zip(*rows, strict=True))[1:])])
        print("\n| Module | Mutants | Killed | Harmless | Unexplained |\n" + "| --- " * 5 + "|")
        for row in rows:
            print("|", " | ".join(map(str, row)), "|")
        self.unexplained = rows[-1][-1]
        return True

    def _mutate(self, name, module, items):
        """Try every mutant of a module, and return its row of the table."""
        tree = ast.parse(Path(module.__file__).read_text(encoding="utf-8"))
        paths = [HERE.parent / path for path in TESTS[name]]
        items = [item for item in items if any(map(item.path.is_relative_to, paths))]
        kills = Counter()
        counts = Counter()
        for mutant in mutants_of(tree):
            label = f"{name} {mutant.name}"
            if self._only and label not in self._only:
                continue
            lines = {(module.__file__, line) for line in mutant.lines}
            chosen = [item for item in items if not lines or lines & self._reached[item]]
            chosen.sort(key=lambda item: self._seconds[item] / (1 + 5 * kills[item]))
            seconds = GLANCE if self._quick or label in self._harmless else math.inf
            killer = first_to_fail(mutant, tree, module, chosen, seconds) if chosen else None
            kills[killer] += 1
            counts["killed" if killer else label in self._harmless] += 1
            if not killer and label not in self._harmless:
                print(f"{label}  @ line {mutant.original.lineno}", flush=True)
        print(f"{name}: {counts.total()} mutants tried", file=sys.stderr, flush=True)
        return [name, counts.total(), counts["killed"], counts[True], counts[False]]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("modules", nargs="*", help=f"some of: {', '.join(TESTS)}")
    parser.add_argument(
        "--again", type=Path, help="an earlier run's output; try only its survivors"
    )
    parser.add_argument("--quick", action="store_true", help="try only the quickest tests")
    arguments = parser.parse_args()
    if unknown := set(arguments.modules) - set(TESTS):
        parser.error(f"{', '.join(unknown)} is not among the modules; see --help")
    names = arguments.modules or list(TESTS)
    earlier = arguments.again.read_text(encoding="utf-8") if arguments.again else ""
    survivors = {line.partition("  @")[0] for line in earlier.splitlines()}
    mutation = Mutation(names, survivors, arguments.quick)

    os.environ.update(NUMBA_DISABLE_JIT="1", OPENBLAS_NUM_THREADS="1")
    paths = sorted({str(HERE.parent / path) for name in names for path in TESTS[name]})
    options = ["-m", "not study", "-p", "no:terminal", "-p", "no:cacheprovider", "-o", "addopts="]
    options += ["-s", "-p", "no:xdist", "--assert=plain", "--import-mode=importlib"]
    return pytest.main([*options, *paths], [mutation]) or int(mutation.unexplained > 0)


if __name__ == "__main__":
    sys.exit(main())
