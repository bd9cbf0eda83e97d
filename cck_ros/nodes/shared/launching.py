"""What the launch files share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessExit
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.files import shipped_config
from cck_ros.nodes.shared.wiring import parameter_files

ARGUMENTS = {
    "namespace": "Namespace of every node and topic.",
    "arm": "Arm file. Empty: the paper's arm.",
    "params": "Further parameter files, separated by commas. Each node takes its own keys.",
    "model": "Model file; `paper` for the paper's controller.",
    "radius": "Radius of the circle, m. Empty: the arm file's.",
    "period": "Time of a lap, s. Empty: the arm file's.",
    "output": "The log to write. It must not exist yet.",
    "duration": "Length of the recording, s.",
}
SWITCHES = {
    "plot": "Open rqt_plot on the tip and its error.",
    "rviz": "Show the arm in RViz.",
    "trajectory": "Stream the circle.",
}
LINGER = 0.5
"""Time in s between a node's end and the launch's, in which a watchdog can act."""
PLOTS = (
    *(f"{topic}/point/{axis}" for topic in ("tip_position", "tip_reference") for axis in "xy"),
    "tracking_error/data",
)


class Launching:
    """The actions of one launch, given its arguments as text."""

    def __init__(self, arguments: dict[str, str], simulated: bool) -> None:
        self._simulated = simulated
        self.arguments, self._namespace = arguments, arguments["namespace"]
        paths = [arguments["arm"], *arguments["params"].split(",")]
        self._files = [Path(path.strip()).expanduser().resolve() for path in paths if path.strip()]

    def wants(self, switch: str) -> bool:
        """Whether a switch is on."""
        return self.arguments[switch].lower() == "true"

    def node(self, name: str, *passed: str, essential: bool = True, **fixed: str) -> Any:
        """One of our nodes, given the ``passed`` arguments. An essential one ends the launch."""
        values = {key: self.arguments[key] for key in passed if self.arguments[key]} | fixed
        if values.get("model", "paper") != "paper":
            values["model"] = str(Path(values["model"]).expanduser().resolve())
        files = [str(path) for path in parameter_files(name, self._files, self._simulated)]
        for path in self._files:
            if not path.is_file():  # launch_ros would only warn, and start without it.
                raise CckError(f"{path}: no such parameter file. Check arm:= and params:=.")
        texts = {key: ParameterValue(value, value_type=str) for key, value in values.items()}

        def fail(_: Any) -> None:
            raise CckError(f"{name} failed; the cause is above.")  # Shutdown would exit with 0.

        def on_exit(event: Any, context: Any) -> list[Any]:
            if context.is_shutdown or not essential:
                return []
            ending = OpaqueFunction(function=fail) if event.returncode else Shutdown()
            return [TimerAction(period=LINGER, actions=[ending])]

        return Node(
            package="cck_ros",
            executable=name,
            namespace=self._namespace,
            parameters=[*files, texts] if texts else files,
            output="screen",
            on_exit=on_exit,
        )

    def viewers(self) -> list[Any]:
        """rqt_plot and RViz, as far as they are asked for."""
        return (self._plot() if self.wants("plot") else []) + (
            self._rviz() if self.wants("rviz") else []
        )

    def _plot(self) -> list[Any]:
        get_package_prefix("rqt_plot")  # If it is missing, fail now and not once the arm moves.
        waiting = Node(package="cck_ros", executable="await_plots", namespace=self._namespace)
        prefix = f"/{self._namespace.strip('/')}".rstrip("/")
        topics = [f"{prefix}/{signal}" for signal in PLOTS]
        plot = Node(package="rqt_plot", executable="rqt_plot", arguments=topics)

        def once_there(event: Any, context: Any) -> list[Any]:
            return [plot] if event.returncode == 0 and not context.is_shutdown else []

        return [
            RegisterEventHandler(OnProcessExit(target_action=waiting, on_exit=once_there)),
            waiting,
        ]

    def _rviz(self) -> list[Any]:
        arm = Config(self._files).arm().settings
        urdf = Path(arm.urdf) if arm.urdf else shipped_config("two_link.urdf")
        description = ParameterValue(urdf.read_text(encoding="utf-8-sig"), value_type=str)
        view = ["-d", str(shipped_config("arm.rviz")), "-f", arm.base or "base_link"]
        return [
            Node(
                package="robot_state_publisher",
                executable="robot_state_publisher",
                namespace=self._namespace,
                parameters=[{"robot_description": description}],
            ),
            Node(package="rviz2", executable="rviz2", namespace=self._namespace, arguments=view),
        ]


def describe_launch(
    build: Callable[[Launching], list[Any]],
    *names: str,
    required: str = "",
    simulated: bool = False,
) -> LaunchDescription:
    """Declare the common arguments and those named, and let ``build`` say what to start."""
    names = ("namespace", "arm", "params", *names)
    declared = [
        DeclareLaunchArgument(
            name,
            default_value="false",
            description=SWITCHES[name],
            choices=["true", "false", "True", "False"],
        )
        if name in SWITCHES
        else DeclareLaunchArgument(
            name, default_value=None if name == required else "", description=ARGUMENTS[name]
        )
        for name in names
    ]

    def actions(context: Any) -> list[Any]:
        arguments = {name: context.launch_configurations[name] for name in names}
        if required and not arguments[required]:
            raise CckError(f"{required}: is empty. Give {required}:=FILE.")
        return build(Launching(arguments, simulated))

    return LaunchDescription([*declared, OpaqueFunction(function=actions)])
