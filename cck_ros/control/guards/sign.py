"""Whether each motor turns the way that its command says.

A motor of the wrong sign gives ``−c`` for a command ``c``, which looks like an external torque of
``−2c``. While a joint moves, the estimate is compared with that and with zero. Until zero has
fitted far better, the joint is on probation, and its command may not stray far from its mean.
"""

import numpy as np

from cck_ros.control.guards.finding import Finding, Response
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.tables import table

MOVING = 0.01
"""The speed in rad/s at the link above which neither stiction nor a brake hides the torque."""
MEMORY = 0.1
"""The time constant in s of the mean squared misfits."""
PROOF_TIME = 0.05
"""How long in s a joint must have moved before its sign counts as right."""
FAR_BETTER = 0.15
"""One sign fits far better if its mean squared misfit is below this share of the other's."""
GROWTH = 1.3
"""The estimate is running away if it is this many times as large before its last filter."""
RUNAWAY = 0.1
"""The joint too must run away, at this speed in rad/s. A stiff loop catches a load far sooner."""
EARLY = 0.15
"""The share of the threshold from which an estimate that runs away proves a wrong sign."""


@compilable
def weigh_signs(joints: Array, estimate: Array, sent: Array, state: Array, interval: float) -> int:
    """Add one state's evidence. Returns the index of a joint whose sign is wrong, or else −1."""
    count = len(joints)
    for index in range(count):
        joint = joints[index]
        speed = max(abs(state[count + index] / joint["ratio"]), abs(state[3 * count + index]))
        if not sent[index]["on_probation"] or speed < MOVING:
            continue
        external = estimate[index]["external"]
        if_wrong = external + 2 * estimate[index]["command"]
        share = min(interval / MEMORY, 1.0)
        joint["misfit_if_right"] += share * (external**2 - joint["misfit_if_right"])
        joint["misfit_if_wrong"] += share * (if_wrong**2 - joint["misfit_if_wrong"])
        joint["moved"] += interval
        if joint["misfit_if_wrong"] < FAR_BETTER * joint["misfit_if_right"]:
            # A sudden load fits for a moment too, but by then it has stopped growing.
            growing = abs(estimate[index]["quick_external"]) > GROWTH * abs(external)
            runs_away = growing and speed > RUNAWAY
            if abs(external) > (EARLY if runs_away else 1.0) * joint["threshold"]:
                return index
        elif joint["misfit_if_right"] < FAR_BETTER * joint["misfit_if_wrong"]:
            sent[index]["on_probation"] = joint["moved"] < PROOF_TIME
    return -1


class SignGuard:
    """``estimate`` and ``sent`` are the tables of `ExternalTorque` and `Output`.

    ``threshold`` is the external torque of a contact, in N·m; shape (N,).
    """

    def __init__(
        self, names: tuple[str, ...], estimate: Array, sent: Array, threshold: Array
    ) -> None:
        count = len(names)
        self._names = names
        self._estimate = estimate
        self._sent = sent
        self._joints = table(
            count,
            ratio=estimate["ratio"],
            threshold=threshold,
            misfit_if_right=0.0,
            misfit_if_wrong=0.0,
            moved=0.0,
        )
        self._weigh = rehearsed(weigh_signs, self._joints, estimate, sent, np.zeros(4 * count), 1.0)
        sent["on_probation"] = True

    def check(self, before: Array, after: Array, interval: float) -> Finding | None:
        index = self._weigh(self._joints, self._estimate, self._sent, after, interval)
        if index < 0:
            return None
        self._sent["reversed"][index] = True
        reason = f"{self._names[index]} moves against its torque; check the sign of torque_scale"
        return Finding(reason, Response.REST)
