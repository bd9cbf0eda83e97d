"""What the launch files share."""

import os
from collections.abc import Callable, Sequence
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

from cck_ros.arm.driver import DriverSettings
from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.core.files import decode, shipped_config
from cck_ros.nodes.shared.processes import LAUNCHER_VARIABLE
from cck_ros.nodes.shared.wiring import base_frame, parameter_files, urdf_file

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
OWN_VIEW = (
    ("robot_description", "cck_view/robot_description"),
    ("/tf", "cck_view/tf"),
    ("/tf_static", "cck_view/tf_static"),
)
"""Remappings that keep RViz's description and frames apart from those of a driver."""


def _absolute(path: str) -> Path:
    return Path(path.strip()).expanduser().resolve()


def _ending_the_launch(name: str) -> Callable[[Any, Any], list[Any]]:
    """What to do when an essential node exits: end the launch, with the node's status."""

    def fail(_: Any) -> None:
        raise CckError(f"{name} failed; the cause is above.")  # Shutdown would exit with 0.

    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        ending = OpaqueFunction(function=fail) if event.returncode else Shutdown()
        return [TimerAction(period=LINGER, actions=[ending])]

    return on_exit


class Launching:
    """Makes the actions of one launch, given its arguments as text."""

    def __init__(self, arguments: dict[str, str]) -> None:
        self._arguments = arguments
        self._namespace = f"/{arguments['namespace'].strip('/')}"
        paths = [arguments["arm"], *arguments["params"].split(",")]
        self._files = [_absolute(path) for path in paths if path.strip()]
        for path in self._files:
            if not path.is_file():  # launch_ros would only warn, and start without it.
                raise CckError(f"{path}: no such parameter file. Check arm:= and params:=.")

    def wants(self, switch: str) -> bool:
        """Whether a switch is on."""
        return self._arguments[switch].lower() == "true"

    def node(
        self,
        name: str,
        *passed: str,
        shipped: Sequence[str] = (),
        essential: bool = True,
        **fixed: str,
    ) -> Any:
        """Start one of our nodes. The end of an ``essential`` one ends the launch.

        From first to last, it gets its usual files, the further ``shipped`` ones, the user's, the
        ``passed`` launch arguments and the ``fixed`` values.
        """
        files = parameter_files(name, [*map(shipped_config, shipped), *self._files])
        parameters: list[Any] = [str(path) for path in files]
        values = {key: self._arguments[key] for key in passed if self._arguments[key]} | fixed
        if values.get("model", "paper") != "paper":
            values["model"] = str(_absolute(values["model"]))
        if values:
            parameters.append({key: ParameterValue(values[key], value_type=str) for key in values})
        return Node(
            package="cck_ros",
            executable=name,
            namespace=self._namespace,
            parameters=parameters,
            output="screen",
            additional_env={LAUNCHER_VARIABLE: str(os.getpid())},
            on_exit=_ending_the_launch(name) if essential else None,
        )

    def viewers(self, remappings: Sequence[tuple[str, str]] = ()) -> list[Any]:
        """Start rqt_plot and RViz, as far as they are asked for. The remappings are RViz's."""
        plot = self._plot() if self.wants("plot") else []
        rviz = self._rviz(remappings) if self.wants("rviz") else []
        return plot + rviz

    def _full_name(self, name: str) -> str:
        return f"{self._namespace.rstrip('/')}/{name}"

    def _plot(self) -> list[Any]:
        get_package_prefix("rqt_plot")  # If it is missing, fail now and not once the arm moves.
        waiting = self.node("await_plots", essential=False)
        topics = [self._full_name(signal) for signal in PLOTS]
        plot = Node(package="rqt_plot", executable="rqt_plot", arguments=topics)

        def once_there(event: Any, context: Any) -> list[Any]:
            return [plot] if event.returncode == 0 and not context.is_shutdown else []

        handler = RegisterEventHandler(OnProcessExit(target_action=waiting, on_exit=once_there))
        return [handler, waiting]

    def _rviz(self, remappings: Sequence[tuple[str, str]]) -> list[Any]:
        for package in ("robot_state_publisher", "rviz2"):
            get_package_prefix(package)
        config = Config()
        for path in self._files:
            config.read_for_node(path, self._full_name("controller"))
        arm = config.arm().settings
        description = ParameterValue(decode(urdf_file(arm).read_bytes()), value_type=str)
        publisher = Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            name="cck_view" if remappings else None,
            namespace=self._namespace,
            parameters=[{"robot_description": description}],
            remappings=[*remappings, ("joint_states", config.get(DriverSettings).joint_topic)],
        )
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            namespace=self._namespace,
            arguments=["-d", str(shipped_config("arm.rviz")), "-f", base_frame(arm)],
            remappings=list(remappings),
        )
        return [publisher, rviz]


def _declare(name: str, required: bool) -> Any:
    if name in SWITCHES:
        choices = ["true", "false", "True", "False"]
        return DeclareLaunchArgument(
            name, default_value="false", description=SWITCHES[name], choices=choices
        )
    default = None if required else ""
    return DeclareLaunchArgument(name, default_value=default, description=ARGUMENTS[name])


def describe_launch(
    build: Callable[[Launching], list[Any]], *names: str, required: str = ""
) -> LaunchDescription:
    """Declare the common arguments and those named, and let ``build`` say what to start."""
    names = ("namespace", "arm", "params", *names)

    def actions(context: Any) -> list[Any]:
        arguments = {name: context.launch_configurations[name] for name in names}
        if required and not arguments[required]:
            raise CckError(f"{required}: is empty. Give {required}:=FILE.")
        return build(Launching(arguments))

    declared = [_declare(name, name == required) for name in names]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])
