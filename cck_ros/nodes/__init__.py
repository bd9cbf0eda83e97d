"""The ROS nodes, with their messages and parameters. No other folder imports ROS."""

import os
import sys
from types import TracebackType

# Set before numpy loads: the matrices are small, and BLAS threads would only add jitter.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

_report = sys.excepthook


def _quietly(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Print no traceback for a Ctrl-C during imports, before the node has signal handlers."""
    if not issubclass(kind, KeyboardInterrupt):
        _report(kind, error, trace)


sys.excepthook = _quietly
