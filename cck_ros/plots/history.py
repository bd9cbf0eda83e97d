"""A history: its errors, torques and timing, with the stretch that shows the likely cause."""

from pathlib import Path

import numpy as np

from cck_ros.control.history.causes import Explanation
from cck_ros.control.history.snapshot import Snapshot
from cck_ros.core.errors import CckError
from cck_ros.plots.figures import figure, plain
from cck_ros.realtime.modes import ACTIVE

BEFORE = 1.5
"""The time that the plot shows before the cause appears, s."""
AFTER = 1.0
"""The time that it shows after the cause's stretch, or after the fault, s."""


def _shown_rows(history: Snapshot, found: Explanation) -> slice:
    if not found.rows:
        return slice(0, len(history.times))
    last = max(found.rows[1], history.onset or 0)
    first = max(found.rows[0] - round(BEFORE / history.period), 0)
    return slice(first, last + 1 + round(AFTER / history.period))


def plot_history(history: Snapshot, found: Explanation, path: Path) -> None:
    """Draw a history against the time from its fault, or else from its start."""
    if not len(history.times):
        raise CckError(f"{path}: the history has no rows to draw. Drop --plot.")
    rows = _shown_rows(history, found)
    origin = history.times[history.onset or 0]
    times = history.times[rows] - origin
    is_tracking = history.modes == ACTIVE
    errors = np.where(is_tracking[:, None], history.angles - history["reference"], np.nan)
    constants = history.constants
    panels = {
        "angle, rad": history.angles,
        "tracking error, mrad": 1e3 * errors,
        "torque,\n% of its limit": 100 * history["applied_torque"] / constants["torque_limit"],
        "external torque,\n% of a contact": (
            100 * history["external_torque"] / constants["max_external_torque"]
        ),
    }
    with figure(path, 9, 8.5) as drawn:
        *axes, timing = drawn.subplots(len(panels) + 1, sharex=True)
        for axis, (label, values) in zip(axes, panels.items(), strict=True):
            for joint, name in enumerate(history.joints):
                is_faint = found.joint not in (None, joint)
                style = {"linewidth": 0.8, "alpha": 0.5} if is_faint else {"linewidth": 1.4}
                axis.plot(times, values[rows, joint], label=plain(name), **style)
            axis.set_ylabel(label)
        for axis in axes[2:]:
            for bound in (-100, 100):
                axis.axhline(bound, color="black", linewidth=0.6, linestyle=":")
        axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

        timing.plot(times[1:], 1e3 * np.diff(times), ".", markersize=3, label="since the last")
        timing.plot(times, 1e3 * history.latencies[rows], ".", markersize=3, label="age")
        timing.axhline(1e3 * history.period, color="black", linewidth=0.6, linestyle=":")
        timing.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        timing.set_ylabel("states, ms")
        timing.set_xlabel(f"time from the {'start' if history.onset is None else 'fault'}, s")
        for axis in (*axes, timing):
            if found.rows:
                axis.axvspan(*history.times[list(found.rows)] - origin, color="orange", alpha=0.2)
            if history.onset is not None:
                axis.axvline(0.0, color="firebrick", linewidth=0.8)
        drawn.suptitle(plain(f"Likely cause: {found.cause}\n{found.evidence}"))
