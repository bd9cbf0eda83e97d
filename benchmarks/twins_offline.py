"""Each twin from its URDF to the tours, without ROS: the quick form of `benchmarks.twins`."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import table
from benchmarks.twins_common import HEADER, LEGEND, located, offline_row
from cck_ros.studies.twins import TWINS


def commission(twins):
    print(f"{LEGEND} Only gravity_compensated is set by hand.\n")
    rows = []
    for name, twin in twins.items():
        with TemporaryDirectory() as folder:
            rows.append(offline_row(name, located(twin), Path(folder)))
    table(HEADER, rows)


def main():
    commission(TWINS)


if __name__ == "__main__":
    main()
