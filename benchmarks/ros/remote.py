"""A controller node behind the interface of a `Controller`, for the contact tasks over topics.

It is the node's driver too, and keeps lockstep, so a slow machine changes nothing.
"""

import time

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped, Transform, WrenchStamped
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from benchmarks.ros.client import Client
from cck_ros.core.errors import CckError
from cck_ros.nodes.shared.messages import as_stamp
from cck_ros.nodes.shared.monitor import START_UP
from cck_ros.reference.tool.poses import as_poses, as_vectors

EPOCH = 10**12
"""The stamp of time zero, ns."""
TOPICS = {
    "target_pose": PoseStamped,
    "move_to": PoseStamped,
    "pose_trajectory": MultiDOFJointTrajectory,
    "target_wrench": WrenchStamped,
}


def _fill(position, rotation, pose):
    values = as_vectors(pose[None])[0].tolist()
    position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w = values


def pose_message(pose, frame=""):
    message = PoseStamped()
    message.header.frame_id = frame
    _fill(message.pose.position, message.pose.orientation, pose)
    return message


class Remote(Client):
    """Starts a controller node for a rigid arm, with parameter files and further parameters."""

    def __init__(self, namespace, arm, *files, **parameters):
        super().__init__(namespace, arm, keeps_states=False)
        self.tool_pose = None
        self.external_wrench = None
        self._time = 0.0
        self._states = self.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
        self._senders = {
            name: self.create_publisher(kind, name, 10) for name, kind in TOPICS.items()
        }
        self.listen_to_commands("motor_commands")
        self.create_subscription(PoseStamped, "current_pose", self._on_pose, 10)
        self.create_subscription(WrenchStamped, "external_wrench", self._on_wrench, 10)
        self.node = self.launch(
            "controller", *files, autostart=True, use_sim_time=True, **parameters
        )
        senders = [self._states, *self._senders.values()]
        self.until(lambda: all(each.get_subscription_count() for each in senders))

    def until(self, condition):
        self.wait(condition, START_UP, self.processes)

    def step(self, now, angle, velocity):
        """Publish a state until it is answered, and return the answer."""
        self._time = now
        stamp = EPOCH + round(1e9 * now)
        message = JointState(name=self.arm.joints, position=list(angle), velocity=list(velocity))
        message.header.stamp = as_stamp(stamp)
        due = 0.0

        def is_answered():
            nonlocal due
            if self.commands and self.commands[-1][0] == stamp:
                return True
            if time.monotonic() > due:
                self._states.publish(message)
                due = time.monotonic() + 0.05
            return False

        self.until(is_answered)
        return self.commands[-1][1]

    def send(self, topic, message):
        """Publish, and give the node the moment that it would have between two real periods."""
        self._senders[topic].publish(message)
        self._senders[topic].wait_for_all_acked()
        time.sleep(0.005 if topic.startswith("target") else 0.1)

    def set(self, **values):
        """Set live parameters together. Raises `CckError` with the reason if they are refused."""
        changes = [
            Parameter(name, value=value).to_parameter_msg() for name, value in values.items()
        ]
        service = "controller/set_parameters_atomically"
        result = self.call(SetParametersAtomically, service, parameters=changes).result
        if not result.successful:
            raise CckError(result.reason)

    def set_compliance(self, stiffness, wrench=None):
        self.set(tool_stiffness=[-1.0] if stiffness is None else [float(k) for k in stiffness])
        if wrench is not None:
            message = WrenchStamped()
            force, moment = message.wrench.force, message.wrench.torque
            force.x, force.y, force.z, moment.x, moment.y, moment.z = map(float, wrench)
            self.send("target_wrench", message)

    def set_target(self, pose):
        self.send("target_pose", pose_message(pose))

    def move_to(self, pose, duration=None):
        """The topic has no duration, so a timed line goes as a path of two poses."""
        if duration is None:
            self.send("move_to", pose_message(pose))
        else:
            self.follow_poses(self._time + np.array([0.01, duration]), [self.tool_pose, pose])

    def follow_poses(self, times, poses):
        message = MultiDOFJointTrajectory()
        message.header.stamp = as_stamp(EPOCH)
        for due, pose in zip(times, poses, strict=True):
            transform = Transform()
            _fill(transform.translation, transform.rotation, pose)
            since = as_stamp(round(1e9 * due), Duration)
            point = MultiDOFJointTrajectoryPoint(transforms=[transform], time_from_start=since)
            message.points.append(point)
        self.send("pose_trajectory", message)

    def _on_pose(self, message):
        place, turn = message.pose.position, message.pose.orientation
        vector = [place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w]
        self.tool_pose = as_poses(np.array([vector]))[0]

    def _on_wrench(self, message):
        force, moment = message.wrench.force, message.wrench.torque
        self.external_wrench = np.array([force.x, force.y, force.z, moment.x, moment.y, moment.z])
