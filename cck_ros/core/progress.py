"""A progress bar, and running jobs in worker processes."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from multiprocessing.pool import Pool
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

Result = TypeVar("Result")
MOST_WORKERS = 2
"""The most processes that share a study. Each takes about 300 MB."""


def progress(total: int, description: str) -> Any:
    """Return a progress bar on standard error, which shows only on a terminal."""
    return tqdm(total=total, desc=description, disable=None, leave=False)


def _call(job: Callable[[], Result]) -> Result:
    with threadpool_limits(1):  # More BLAS threads are no faster, and sum in varying order.
        return job()


def _start_workers() -> Pool:
    """Start processes that ignore Ctrl-C, so that only their parent reports an interruption."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # The workers inherit this.
    try:
        return multiprocessing.get_context("spawn").Pool(min(MOST_WORKERS, os.cpu_count() or 1))
    finally:
        signal.signal(signal.SIGINT, handler)


def run_jobs(jobs: Sequence[Callable[[], Result]], description: str) -> list[Result]:
    """Run picklable jobs in worker processes, and return their results in order."""
    results = []
    with _start_workers() as pool, progress(len(jobs), description) as bar:
        for result in pool.imap(_call, jobs):
            results.append(result)
            bar.update()
    return results
