"""The FollowJointTrajectory server. Its decisions are in `cck_ros.control.goals`.

rclpy makes Python objects of all a goal's points before any callback sees them, which takes too
long for the control loop's thread. So `GoalServer` has a node and a thread of its own.
Only `GoalRunner` touches the controller, and only on the loop's thread. Each side hands the other
functions to call.
"""

import concurrent.futures
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future

from cck_ros.control.controller import Controller
from cck_ros.control.goals import ActiveGoal, Code, Goal, Outcome, Progress, Tolerances
from cck_ros.control.node_settings import ControllerSettings
from cck_ros.core.errors import CckError
from cck_ros.nodes.motion.messages import point_message, read_message
from cck_ros.nodes.shared.base import CckNode
from cck_ros.nodes.shared.messages import as_stamp, nanoseconds
from cck_ros.reference.request import Coordinates

FEEDBACK_PERIOD = 0.05
"""The time between feedback messages, s, as in joint_trajectory_controller."""
Decision = concurrent.futures.Future  # It holds None for a goal that is taken, or the rejection.


@dataclass(eq=False)
class SharedGoal:
    """A goal that both threads refer to. Only the server's thread uses the last two fields."""

    goal: Goal
    outcome: Future
    handle: Any = None


class GoalRunner:
    """Follows one goal at a time, on the control loop's thread."""

    def __init__(
        self,
        node: CckNode,
        loop: Controller,
        coordinates: Coordinates,
        settings: ControllerSettings,
    ) -> None:
        self._node = node
        self._loop = loop
        self._inbox: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._active: tuple[SharedGoal, ActiveGoal] | None = None
        self._time = self._fed_back = 0.0
        self._server = GoalServer(node, self, coordinates, settings)
        # With no states there are no steps, but goals must still be answered and aborted.
        node.every(FEEDBACK_PERIOD, lambda: self.step(self._time))

    def post(self, call: Callable[[], None]) -> None:
        """Have a function called on the loop's thread. Any thread may ask."""
        self._inbox.put(call)

    def step(self, time: float) -> None:
        """Check the goal against the state sampled at ``time``, and run the posted functions."""
        self._time = time
        if self._active:
            shared, active = self._active
            if outcome := active.judge(time):
                self._finish(outcome)
            elif abs(time - self._fed_back) >= FEEDBACK_PERIOD:
                self._fed_back = time
                stamp = self._node.timeline.stamp(time)
                self._server.feed_back(shared, stamp, active.progress(time))
        while not self._inbox.empty():
            self._inbox.get()()

    def begin(self, shared: SharedGoal, decision: Decision) -> None:
        """Pre-empt the present goal with a new one, or set the rejection in ``decision``."""
        if not decision.set_running_or_notify_cancel():
            return
        now = self._node.now()
        start = self._node.timeline.of_local(shared.goal.stamp)
        try:
            active = ActiveGoal.begin(self._loop, now, start, shared.goal)
        except CckError as error:
            decision.set_result(Outcome.of_error(error))
            return
        if active.warning:
            self._node.get_logger().warning(f"goal: {active.warning}")
        self._finish(Outcome(Code.INVALID_GOAL, "it was pre-empted by a new goal"))
        self._active = shared, active
        decision.set_result(None)

    def cancel(self, shared: SharedGoal) -> None:
        """Stop smoothly, if that goal is still the one being followed."""
        if self._active and self._active[0] is shared:
            self._finish(self._active[1].cancel(self._node.now()))

    def close(self) -> None:
        """Abort the goal, and end the server's thread."""
        self._finish(Outcome(Code.INVALID_GOAL, "the controller is shutting down"))
        self._server.close()

    def _finish(self, outcome: Outcome) -> None:
        if self._active:
            self._server.finish(self._active[0], outcome)
            self._active = None


class GoalServer:
    """Talks to the action's clients. Its public methods are for the loop's thread to call."""

    def __init__(
        self,
        owner: CckNode,
        runner: GoalRunner,
        coordinates: Coordinates,
        settings: ControllerSettings,
    ) -> None:
        self._runner = runner
        self._coordinates = coordinates
        self._defaults = Tolerances.of(settings, len(coordinates.joints))
        self._omissions = settings.omissions
        self._logger = owner.get_logger()
        self._latest: SharedGoal | None = None
        self._accepted: list[SharedGoal] = []
        self._closing = False
        self._node = Node(
            f"{owner.get_name()}_action",
            namespace=owner.get_namespace(),
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._action_server = ActionServer(
            self._node,
            FollowJointTrajectory,
            owner.resolve_topic_name("~/follow_joint_trajectory"),
            self._await_outcome,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def feed_back(self, shared: SharedGoal, stamp: int, progress: Progress) -> None:
        """Publish a goal's feedback."""
        self._executor.create_task(self._publish_feedback, shared, stamp, progress)

    def finish(self, shared: SharedGoal, outcome: Outcome) -> None:
        """Send a goal's result."""
        self._executor.create_task(self._conclude, shared, outcome)

    def close(self) -> None:
        """Send what is still to be sent, and leave the graph."""
        self._closing = True
        self._executor.create_task(lambda: None)  # Only work makes `spin_once` return.
        self._thread.join(timeout=3.0)
        self._executor.shutdown(timeout_sec=0.0)

    def _spin(self) -> None:
        if hasattr(os, "sched_setscheduler"):  # A thread inherits any real-time priority.
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        while not self._closing:
            self._executor.spin_once()
        for _ in range(8):  # A last result takes a few turns to go out.
            self._executor.spin_once(timeout_sec=0.0)

    def _on_goal(self, request: Any) -> GoalResponse:
        try:
            shared = SharedGoal(self._read(request), Future(executor=self._executor))
            rejection = self._offer(shared)
        except CckError as error:
            rejection = Outcome.of_error(error)
        finally:
            # rclpy keeps a goal long after its end, and each collection would visit its points.
            while request.trajectory.points:
                request.trajectory.points.pop()
        if rejection:
            self._logger.warning(f"goal rejected ({rejection.code.name}): {rejection.reason}")
            return GoalResponse.REJECT
        self._latest = shared
        return GoalResponse.ACCEPT

    def _read(self, request: Any) -> Goal:
        if request.multi_dof_trajectory.points:
            raise CckError("it has a multi_dof_trajectory, and only turning joints are controlled.")
        path, goal = (
            [(each.name, each.position, each.velocity) for each in tolerances]
            for tolerances in (request.path_tolerance, request.goal_tolerance)
        )
        lateness = nanoseconds(request.goal_time_tolerance) / 1e9
        tolerances = self._defaults.overridden(self._coordinates.joints, path, goal, lateness)
        trajectory = read_message(request.trajectory)
        return Goal.of(trajectory, self._coordinates, tolerances, self._omissions)

    def _offer(self, shared: SharedGoal) -> Outcome | None:
        """Wait for the loop's thread to take a goal. Returns the rejection, if it does not."""
        decision: Decision = Decision()
        self._runner.post(partial(self._runner.begin, shared, decision))
        while not concurrent.futures.wait([decision], timeout=0.1).done:
            if self._closing and decision.cancel():
                raise CckError("the controller is shutting down.")
        return decision.result()

    def _on_accepted(self, handle: Any) -> None:
        """rclpy calls this straight after `_on_goal` has accepted."""
        assert self._latest is not None
        self._latest.handle = handle
        self._accepted.append(self._latest)
        handle.execute()

    def _on_cancel(self, handle: Any) -> CancelResponse:
        if self._latest is not None and self._latest.handle is handle:
            self._runner.post(partial(self._runner.cancel, self._latest))
        return CancelResponse.ACCEPT

    def _conclude(self, shared: SharedGoal, outcome: Outcome) -> None:
        shared.outcome.set_result(outcome)
        self._executor.wake()  # Or `_await_outcome` would resume only with the next request.

    async def _await_outcome(self, handle: Any) -> Any:
        shared = next(each for each in self._accepted if each.handle is handle)
        outcome: Any = await shared.outcome
        self._accepted.remove(shared)
        if outcome.cancelled and handle.is_cancel_requested:
            handle.canceled()
        elif outcome.code is Code.SUCCESSFUL and not outcome.cancelled:
            handle.succeed()
        else:
            self._logger.warning(f"goal aborted ({outcome.code.name}): {outcome.reason}")
            handle.abort()
        return FollowJointTrajectory.Result(
            error_code=int(outcome.code), error_string=outcome.reason
        )

    def _publish_feedback(self, shared: SharedGoal, stamp: int, progress: Progress) -> None:
        if shared.handle is None or not shared.handle.is_active:
            return
        desired = self._coordinates.from_model(progress.desired)
        actual = self._coordinates.from_model(progress.actual)
        elapsed = max(progress.elapsed, 0.0)
        feedback = FollowJointTrajectory.Feedback(
            joint_names=list(self._coordinates.joints),
            desired=point_message(desired, elapsed),
            actual=point_message(actual, elapsed),
            error=point_message(desired[:2] - actual, elapsed),
        )
        feedback.header.stamp = as_stamp(stamp)
        shared.handle.publish_feedback(feedback)
