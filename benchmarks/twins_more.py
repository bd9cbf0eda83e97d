"""Five twins that nothing was tuned on, from their URDFs to the tours, without ROS."""

from benchmarks.twins_offline import commission
from cck_ros.studies.twins import HELD_OUT


def main():
    commission(HELD_OUT)


if __name__ == "__main__":
    main()
