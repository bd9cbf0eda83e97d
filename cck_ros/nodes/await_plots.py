"""Ends once the plot topics exist, since rqt_plot drops a topic that is not there at its start."""

from cck_ros.nodes.shared.base import CckNode, run_node


class AwaitPlots(CckNode):
    """Run in the controller's namespace."""

    def start(self) -> None:
        self.every(0.2, self._look)

    def _look(self) -> None:
        topics = map(self.resolve_topic_name, ("tip_position", "tip_reference", "tracking_error"))
        self.done = all(map(self.count_publishers, topics))

    def finish(self) -> None:
        if not self.done:
            raise SystemExit(130)


def main() -> None:
    run_node(AwaitPlots, "await_plots")


if __name__ == "__main__":
    main()
