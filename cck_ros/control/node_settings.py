"""Settings of the controller node and the trajectory node."""

from dataclasses import dataclass

from cck_ros.core.settings import Numbers, Settings, setting


@dataclass(frozen=True)
class ControllerSettings(Settings):
    """The controller node's own."""

    model: str = setting("", "Model file. Empty: the default arm's. paper: the paper's RBF model.")
    allow_rejected: bool = setting(False, "Run a model although its fit was rejected.")
    plot_rate: float = setting(25.0, "Rate of the plot topics, Hz. 0: none.", low=0, high=1000)


@dataclass(frozen=True)
class ProcessSettings(Settings):
    """Scheduling of the controller or the recorder."""

    realtime_priority: int = setting(0, "SCHED_FIFO priority. 0: ordinary.", low=0, high=99)
    cpu_affinity: Numbers = setting((), "CPUs to run on. Empty: any.", low=0, high=4095)


@dataclass(frozen=True)
class StreamSettings(Settings):
    """The trajectory node's own."""

    look_ahead: float = setting(1.0, "Time that each message covers, s.", low=0.6, high=60)
    start_delay: float = setting(0.5, "Pause before the arm sets off, s.", low=0, high=600)
