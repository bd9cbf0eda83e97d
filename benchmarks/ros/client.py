"""A `Monitor` that also calls the nodes' services, for benchmarks and tests."""

import time

from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool

from cck_ros.nodes.shared.messages import command_values
from cck_ros.nodes.shared.monitor import DEEP_QUEUE, START_UP, Monitor


class Client(Monitor):
    def __init__(self, namespace, arm, keeps_states=True):
        super().__init__(namespace, arm)
        self._service_clients = {}
        if keeps_states:
            self.listen_to_states()

    def listen_to_arrays(self, topic):
        """Keep commands that have no header, with their times of arrival for stamps."""

        def keep(message):
            self.commands.append((time.time_ns(), command_values(message, self.arm.joints)))

        self.create_subscription(Float64MultiArray, topic, keep, DEEP_QUEUE)

    def call(self, kind, service, **fields):
        """Call a service, and return its response."""
        if service not in self._service_clients:
            self._service_clients[service] = self.create_client(kind, service)
        client = self._service_clients[service]
        self.wait(client.service_is_ready, START_UP)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, START_UP)
        return future.result()

    def enable(self, value=True, node="controller"):
        """Enable or disable a node, and return its response."""
        return self.call(SetBool, f"{node}/enable", data=value)
