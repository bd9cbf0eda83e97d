"""The default law: MPC on a re-lifted Koopman model. Start reading at ``law.py``.

Throughout, N counts the joints, n is the length of the model's state x, and H is the horizon.
"""

from cck_ros.laws.relifted.law import ReliftedMpc

__all__ = ["ReliftedMpc"]
