"""Progress on a terminal, and work spread over its cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

Result = TypeVar("Result")
MOST_WORKERS = 2
"""Each takes about 300 MB."""


def progress(total: int, description: str) -> Any:
    """A bar on standard error, shown only on a terminal."""
    return tqdm(total=total, desc=description, disable=None, leave=False)


def _call(job: Callable[[], Result]) -> Result:
    with threadpool_limits(1):  # More would not be faster, and sums would vary in their order.
        return job()


def run_jobs(jobs: Sequence[Callable[[], Result]], description: str) -> list[Result]:
    """The results of picklable jobs, in order. Ctrl-C ends the workers."""
    workers, results = min(MOST_WORKERS, os.cpu_count() or 1), []
    context, deaf = (
        multiprocessing.get_context("spawn"),
        signal.signal(signal.SIGINT, signal.SIG_IGN),
    )
    try:
        pool = context.Pool(workers)  # They inherit the deafness, and so print no tracebacks.
    finally:
        signal.signal(signal.SIGINT, deaf)
    with pool, progress(len(jobs), description) as bar:
        for result in pool.imap(_call, jobs):
            results.append(result)
            bar.update()
    return results
