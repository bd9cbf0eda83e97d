"""Break the torque's path in every small way, and see that the tests notice.

    python test/mutation/run.py [FILE_OR_FOLDER ...] [--sample N] [--seed S]

It fails if a mutant survives that no file in harmless/ explains, and prints each survivor as an
entry for those files: the source file, the function, and the statement before and after. There,
the comment above a group of entries says why they do not change what the motors get.

A mutant runs as Python in a fork of this process, against the quick tests that reach its line,
until one fails. mutmut would not do: it passes over decorated functions, and all the arithmetic
is in those.
"""

import argparse
import ast
import gc
import importlib
import mmap
import os
import random
import re
import signal
import sys
import time
from collections import Counter
from pathlib import Path

os.environ.update(NUMBA_DISABLE_JIT="1", OPENBLAS_NUM_THREADS="1")  # Before numpy is imported.

import pytest
from mutants import Change, apply, mutants_of

TEST = Path(__file__).parents[1]
PACKAGE = TEST.parent / "cck_ros"

STAGES = ("step", "drive", "supervise", "history", "load", "springs")
PERIOD = [f"realtime/test_{name}.py" for name in STAGES]
MPC = "realtime/mpc/test_law.py"
STANDALONE = [f"realtime/standalone/test_{name}.py" for name in ("requests", "joining")]
TESTS = {
    "realtime": PERIOD,
    **{
        f"realtime/{name}.py": []
        for name in ("clock", "hold", "limit", "load", "modes", "springs", "turns")
    },
    "realtime/compliance": [],
    "realtime/drive.py": ["realtime/test_demand.py", *PERIOD, MPC],
    "realtime/dynamics.py": ["arm/test_bodies.py"],
    "realtime/guards": [],
    "realtime/guards/findings.py": ["realtime/test_modes.py", "control/test_words.py"],
    "realtime/guards/learnt_links.py": ["realtime/guards/test_external_torque.py"],
    "realtime/joints": [f"realtime/joints/test_{name}.py" for name in ("effects", "laws")],
    "realtime/joints/friction.py": ["realtime/joints/test_actuators.py"],
    "realtime/motion": [],
    "realtime/motion/data.py": ["realtime/motion/test_approach.py", *STANDALONE],
    "realtime/mpc": [MPC],
    "realtime/mpc/law.py": ["test_released_v2.py"],
    "realtime/sense.py": ["realtime/test_turns.py"],
    "realtime/standalone": [],
    "realtime/supervise.py": ["realtime/test_supervise_parts.py", *PERIOD],
    "realtime/tool.py": ["realtime/compliance/test_feedforward.py"],
    "control/controller.py": ["control/test_period.py", *PERIOD],
    "control/python_law.py": PERIOD,
    "control/readings.py": ["control/test_period.py"],
    "control/safety.py": [],
}
"""The tests of each file, by its longest entry here. The file's own test module comes on top."""

TOO_SLOW = 2.0
"""A test that takes this many seconds of processor time with no mutant is left out."""

ENDLESS = 4.0
"""One that takes this many with a mutant has met an endless loop."""

GLANCE = 0.05
"""The seconds of tests that a mutant gets if it is known to be harmless."""

NOT_APPLIED = 2
"""The exit status of a fork that could not break its function. That must not count as a kill."""


def all_files():
    """The files to break, as paths within the package."""
    paths = [path for each in TESTS for path in (PACKAGE / each, *(PACKAGE / each).rglob("*"))]
    sources = {path for path in paths if path.suffix == ".py" and path.stem != "__init__"}
    return sorted(path.relative_to(PACKAGE).as_posix() for path in sources)


def tests_of(file):
    """The test modules that are to guard a file."""
    entry = max((each for each in TESTS if Path(file).is_relative_to(each)), key=len)
    own = TEST / Path(file).with_name(f"test_{Path(file).name}")
    return [TEST / each for each in TESTS[entry]] + ([own] if own.exists() else [])


def read_changes(path):
    """The entries of a file in harmless/, or of an earlier run's output."""
    text = path.read_text(encoding="utf-8")
    entries = re.findall(r"^(\S+\.py): (.+)\n  - (.+)\n  \+ (.+)$", text, re.MULTILINE)
    return {Change(*entry) for entry in entries}


def passes(item):
    """Run one test, and keep the session's fixtures."""
    failed = item.session.testsfailed
    item.ihook.pytest_runtest_protocol(item=item, nextitem=item.session)
    return item.session.testsfailed == failed


def lines_run_by(item, files):
    """The (file, line) pairs that a test reaches; None if it is too slow. It must not fail."""
    reached = set()
    is_slow = []

    def trace(frame, event, argument):
        if frame.f_code.co_filename not in files:
            return None
        reached.add((frame.f_code.co_filename, frame.f_lineno))
        return trace

    def give_up(*_):
        is_slow.append(True)
        pytest.skip("it is too slow")

    handler = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, TOO_SLOW)
    sys.settrace(trace)
    passed = passes(item)
    sys.settrace(None)
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, handler)
    if is_slow:
        print(f"left out, as too slow: {item.nodeid}", file=sys.stderr)
        return None
    if not passed:
        print(f"{item.nodeid} fails with no mutant.", file=sys.stderr)
        pytest.exit("a test fails", 2)
    return reached


class ExitOnFailure:
    """A pytest plugin that ends the process at a failure, before a traceback is made of it."""

    def pytest_runtest_makereport(self, item, call):
        is_expected = item.get_closest_marker("xfail") or not call.excinfo
        if not (is_expected or call.excinfo.errisinstance(pytest.skip.Exception)):
            os._exit(1)


def first_to_fail(mutant, tree, module, items, seconds):
    """The test that kills a mutant, or None if it survives those that fit in ``seconds``."""
    progress = mmap.mmap(-1, 4)
    if os.fork() == 0:
        status = NOT_APPLIED if mutant.function else 1  # A broken constant may fail on import.
        try:
            apply(mutant, tree, module)
            status = 1
            items[0].config.pluginmanager.register(ExitOnFailure())
            deadline = time.process_time() + seconds
            for index, item in enumerate(items):
                progress[:] = index.to_bytes(4, "little")
                signal.setitimer(signal.ITIMER_PROF, ENDLESS)
                passes(item)
                if time.process_time() > deadline:
                    break
            status = 0
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.wait()[1])
    if status == NOT_APPLIED:
        print(f"this mutant could not be applied:\n{mutant.change}", file=sys.stderr)
        pytest.exit("a mutant cannot be applied", 2)
    return items[int.from_bytes(progress, "little")] if status else None


class Mutation:
    """A pytest plugin that runs the collected tests against mutants, in place of once."""

    def __init__(self, trees, mutants, harmless, seconds):
        self.unexplained = 0
        self._trees = trees
        self._mutants = mutants
        self._harmless = harmless
        self._most_seconds = seconds
        self._reached = {}
        self._seconds = {}

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            pytest.exit("a test module does not import", 2)
        modules = {
            file: importlib.import_module(f"cck_ros.{file[:-3].replace('/', '.')}")
            for file in self._trees
        }
        files = {module.__file__ for module in modules.values()}
        for item in session.items:
            start = time.process_time()
            self._reached[item] = lines_run_by(item, files)
            self._seconds[item] = time.process_time() - start
        gc.freeze()
        rows = [self._mutate(file, module, session.items) for file, module in modules.items()]
        rows.append(["All", *map(sum, list(zip(*rows, strict=True))[1:])])
        print("\n| File | Tried | Killed | Harmless | Unexplained |\n" + "| --- " * 5 + "|")
        for row in rows:
            print("|", " | ".join(map(str, row)), "|")
        self.unexplained = rows[-1][-1]
        return True

    def _mutate(self, file, module, items):
        """Try the mutants of a file, and return its row of the table."""
        paths = tests_of(file)
        items = [item for item in items if item.path in paths and self._reached[item] is not None]
        kills = Counter()
        counts = Counter()
        for mutant in (each for each in self._mutants if each.change.file == file):
            function = mutant.function
            lines = {(module.__file__, line) for line in mutant.lines}
            chosen = [item for item in items if not lines or lines & self._reached[item]]
            # Quick tests come first, and above all those that have killed in this function.
            chosen.sort(
                key=lambda item: (
                    self._seconds[item] / (1 + kills[item] + 30 * kills[item, function])
                )
            )
            is_harmless = mutant.change in self._harmless
            seconds = GLANCE if is_harmless else self._most_seconds
            killer = chosen and first_to_fail(mutant, self._trees[file], module, chosen, seconds)
            if killer:
                kills.update([killer, (killer, function)])
            elif not is_harmless:
                print(mutant.change, flush=True)
            counts["killed" if killer else is_harmless] += 1
        print(f"{file}: {counts.total()} mutants tried", file=sys.stderr, flush=True)
        return [file, counts.total(), counts["killed"], counts[True], counts[False]]


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="*", help="within cck_ros/, such as realtime/guards")
    parser.add_argument("--sample", type=int, metavar="N", help="try only N mutants, at random")
    parser.add_argument("--seed", type=int, default=0, help="of that sample")
    parser.add_argument("--again", type=Path, help="an earlier output; try only its survivors")
    parser.add_argument("--seconds", type=float, default=5, help="of tests for each mutant")
    arguments = parser.parse_args()
    paths = arguments.paths or ["."]
    chosen = [[file for file in all_files() if Path(file).is_relative_to(path)] for path in paths]
    if not all(chosen):
        parser.error(f"{paths[chosen.index([])]} holds none of: {', '.join(all_files())}")
    arguments.files = list(dict.fromkeys(file for files in chosen for file in files))
    return arguments


def main():
    arguments = parse_arguments()
    trees = {file: ast.parse((PACKAGE / file).read_text("utf-8")) for file in arguments.files}
    mutants = [mutant for file, tree in trees.items() for mutant in mutants_of(tree, file)]
    harmless = set().union(*map(read_changes, (TEST / "mutation/harmless").glob("*.txt")))
    stale = {each for each in harmless if each.file in trees} - {each.change for each in mutants}
    for change in sorted(stale):
        print(f"harmless/ explains a mutant that no longer exists:\n{change}", file=sys.stderr)
    print(f"These files have {len(mutants)} mutants.", flush=True)
    if arguments.again:
        survivors = read_changes(arguments.again)
        mutants = [mutant for mutant in mutants if mutant.change in survivors]
    if arguments.sample and arguments.sample < len(mutants):
        sample = random.Random(arguments.seed).sample(range(len(mutants)), arguments.sample)
        mutants = [mutants[index] for index in sorted(sample)]
    if not mutants:
        return int(bool(stale))
    trees = {mutant.change.file: trees[mutant.change.file] for mutant in mutants}
    mutation = Mutation(trees, mutants, harmless, arguments.seconds)
    paths = sorted({str(path) for file in trees for path in tests_of(file)})
    options = ["-m", "not study", "-p", "no:terminal", "-p", "no:cacheprovider", "-o", "addopts="]
    options += ["-s", "-p", "no:xdist", "-W", "ignore"]
    options += ["--assert=plain", "--import-mode=importlib"]
    return pytest.main([*options, *paths], [mutation]) or int(bool(mutation.unexplained or stale))


if __name__ == "__main__":
    sys.exit(main())
