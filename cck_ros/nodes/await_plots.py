"""Ends once the plot topics exist, since rqt_plot drops a topic that is not there at its start."""

from cck_ros.nodes.shared.base import CckNode, run_node
from cck_ros.nodes.shared.parameters import Startup

TOPICS = ("tip_position", "tip_reference", "tracking_error")
INTERRUPTED = 130


class AwaitPlots(CckNode):
    """Runs in the controller's namespace. Its exit status is 0 only if the topics appeared."""

    def __init__(self, startup: Startup) -> None:
        super().__init__(startup)
        self.every(0.2, self._check_topics)
        self.at_exit(self._fail_if_early)

    def _check_topics(self) -> None:
        self.done = all(self.count_publishers(self.resolve_topic_name(each)) for each in TOPICS)

    def _fail_if_early(self) -> None:
        if not self.done:
            raise SystemExit(INTERRUPTED)


def main() -> None:
    run_node(AwaitPlots, "await_plots")


if __name__ == "__main__":
    main()
