from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "cck_ros"
NODES = ["simulator", "controller", "trajectory", "watchdog", "recorder", "mujoco_driver"]
NODES += ["await_plots"]
ROS = ["rclpy", "rmw-fastrtps-cpp", "rosgraph-msgs", "sensor-msgs", "std-msgs", "std-srvs"]
ROS += ["trajectory-msgs", "geometry-msgs", "diagnostic-msgs"]
GENERATORS = ["rosidl-default-generators", "rosidl-core-generators", "ament-cmake", "ament-package"]
GENERATORS += ["ament-cmake-include-directories", "ament-cmake-ros-core"]
HAS_WHEELS = "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.15'"

setup(
    name=PACKAGE,
    version="0.1.0",
    description="Control-Coherent Koopman models and real-time MPC for robot arms",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["models/*.npz", "py.typed", "control/export/c/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", [str(path) for path in Path("launch").glob("*.launch.py")]),
        (f"share/{PACKAGE}/config", [str(path) for path in Path("config").glob("*.*")]),
        # `ros2 run` looks here, for colcon and pip alike.
        (f"lib/{PACKAGE}", [f"scripts/{node}" for node in NODES]),
    ],
    # Ubuntu 22.04's versions, so that pip replaces none of the packages that Humble stands on.
    install_requires=[
        "numpy>=1.21.5",
        "scipy>=1.8",
        "osqp>=1.0",
        "scikit-learn>=0.23",
        "pandas>=1.3.5",
        "matplotlib>=3.5.1",
        "PyYAML",
        "threadpoolctl",
        "tqdm",
    ],
    extras_require={
        "ros": [f"ros-{name}; {HAS_WHEELS}" for name in ROS],
        "jazzy": [f"ros-jazzy-{name}; {HAS_WHEELS}" for name in ROS],
        "fast": ["numba>=0.57,!=0.58.0"],  # That one installs beside numpy 1.21, and then fails.
        # The tests generate control_msgs, which has no wheel.
        "interfaces": [
            *(f"ros-{name}; {HAS_WHEELS}" for name in GENERATORS),
            "catkin_pkg",
            "empy<4",
        ],
        "daqp": ["daqp>=0.11"],
        "bags": ["rosbags>=0.11.6"],
        "hdf5": ["h5py>=3.6"],
        "parquet": ["pyarrow>=14.0.1"],  # Earlier ones unpickle what a file tells them to.
        "xacro": ["xacro>=2.1"],
        "urdf": ["pin>=3"],
        "mujoco": ["mujoco>=3.3.1"],
        "franka": [f"pylibfranka>=0.21; {HAS_WHEELS}", f"franky-sim>=1.0; {HAS_WHEELS}"],
        "test": ["pytest", "pytest-xdist", "sympy", "ruckig"],
        "lint": ["ruff", "mypy", "types-PyYAML"],
        "benchmarks": ["comma-deps-acados; sys_platform == 'linux'", "cython", "pykoop"],
    },
    entry_points={"console_scripts": ["cck = cck_ros.cli.__main__:main"]},
)
