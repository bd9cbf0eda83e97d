"""rclpy shells, messages and parameters: the only importer of ROS."""

import os
import sys
from types import TracebackType

# Set before numpy loads: the matrices are small, and BLAS threads would only add jitter.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

_report = sys.excepthook


def _quietly(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Ctrl-C while a node is still importing, before it has handlers, deserves no traceback."""
    if not issubclass(kind, KeyboardInterrupt):
        _report(kind, error, trace)


sys.excepthook = _quietly
