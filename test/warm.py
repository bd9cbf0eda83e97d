"""Compile every module that has entries, so that each test and each node finds it in the cache."""

import importlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cck_ros.core.compiled import HOST
from cck_ros.core.machine_code.cache import object_code

ROOT = Path(__file__).parents[1]


def modules_with_entries():
    """The control step comes first, since it takes as long as all the others."""
    paths = sorted(ROOT.glob("cck_ros/**/*.py"), key=lambda path: path.name != "step.py")
    for path in paths:
        if "\n@entry\n" in path.read_text(encoding="utf-8"):
            yield importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda module: object_code(module, HOST), list(modules_with_entries())))
