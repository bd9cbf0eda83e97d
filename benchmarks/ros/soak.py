"""Ten minutes of the simulator, the controller and the watchdog, with a real arm's timeout."""

from contextlib import closing

from benchmarks.common import cck, table
from benchmarks.ros.client import Client
from benchmarks.ros.graph import start_circle
from benchmarks.ros.probe import resident_memory
from cck_ros.arm.arm import Arm
from cck_ros.core.reports import millimetres
from cck_ros.nodes.shared.monitor import private_graph


def main(seconds=600):
    # This warms the cache: a process that has compiled keeps the compiler's memory.
    cck("simulate")
    times = [seconds * share for share in (1 / 60, 0.2, 0.5, 0.8, 1)]
    with private_graph(), closing(Client("/soak", Arm())) as monitor:
        monitor.listen_to_commands("motor_commands")
        watchdog = monitor.launch("watchdog")
        monitor.launch("simulator")
        controller = start_circle(monitor)
        memory = []
        for end in times:
            monitor.wait(lambda end=end: monitor.elapsed > end + 0.1, 400, monitor.processes)
            memory.append(f"{resident_memory(controller.process):.1f}")
        run, rate = monitor.run(seconds)
        table(
            ["After, s", *(f"{each:g}" for each in times)], [["Controller's memory, MB", *memory]]
        )
        print(
            f"Mean error {millimetres(run.mean_error)} mm at {rate:.1f} Hz, with default settings."
        )
        print(f"Missed periods: {monitor.status['missed_periods']}. Fault: {run.fault or 'none'}.")
        print(f"Watchdog trips: {watchdog.output.count('commands have stopped')}.")


if __name__ == "__main__":
    main()
