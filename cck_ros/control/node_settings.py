"""Settings of the controller node and the trajectory node."""

from dataclasses import dataclass

from cck_ros.core.settings import Numbers, Settings, setting
from cck_ros.reference.request import Omissions


@dataclass(frozen=True)
class ControllerSettings(Settings):
    """What the controller node runs, and how it reads trajectories and judges goals."""

    model: str = setting("", "Model file. Empty: the default arm's. paper: the paper's RBF model.")
    allow_rejected: bool = setting(False, "Run a model although its fit was rejected.")
    plot_rate: float = setting(
        25.0, "Rate of the plot topics and of controller_state, Hz. 0: none.", low=0, high=1000
    )
    trajectory_coordinates: str = setting(
        "model",
        "Whose angles joint_trajectory takes. The action takes the driver's, as in joint_states.",
        choices=("model", "driver"),
    )
    allow_partial_joints_goal: bool = setting(
        False, "Take trajectories that name only some of the joints. The others hold."
    )
    allow_integration_in_goal_trajectories: bool = setting(
        False, "Take trajectories that have velocities and no positions."
    )
    speed_scale: float = setting(
        1.0,
        "Factor on the speed of every motion. 0: pause.",
        low=0,
        high=1,
        live=True,
    )
    path_tolerance: Numbers = setting(
        (0.0,), "Default bound on a goal's error on the way, rad. 0: none.", low=0
    )
    goal_tolerance: Numbers = setting(
        (0.0,), "Default bound on a goal's final error, rad. 0: none.", low=0
    )
    stopped_velocity_tolerance: Numbers = setting(
        (0.01,), "Default bound on a goal's final speed, rad/s. 0: none.", low=0
    )
    goal_time_tolerance: float = setting(
        0.0, "Default bound on a goal's lateness, s. 0: none.", low=0
    )

    @property
    def omissions(self) -> Omissions:
        """What a trajectory may leave out."""
        return Omissions(
            self.allow_partial_joints_goal, self.allow_integration_in_goal_trajectories
        )


@dataclass(frozen=True)
class ProcessSettings(Settings):
    """How the operating system schedules the controller or the recorder."""

    realtime_priority: int = setting(0, "SCHED_FIFO priority. 0: ordinary.", low=0, high=99)
    cpu_affinity: Numbers = setting((), "CPUs to run on. Empty: any.", low=0, high=4095)


@dataclass(frozen=True)
class StreamSettings(Settings):
    """How the trajectory node streams the circle."""

    look_ahead: float = setting(1.0, "Time that each message covers, s.", low=0.6, high=60)
    start_delay: float = setting(0.5, "Pause before the arm sets off, s.", low=0, high=600)
