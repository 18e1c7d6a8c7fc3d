"""Builds rfls for pip and for colcon. colcon parses this script's output, so it prints nothing."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup

MANIFEST = ElementTree.parse("package.xml").getroot()
MESSAGES = ["geometry-msgs", "nav-msgs", "sensor-msgs", "diagnostic-msgs", "visualization-msgs"]
ROS_WHEELS = ["rclpy[fastrtps]", "std-srvs", *MESSAGES]
# What test/messages/build.py needs of the ROS wheels, which do not declare it.
AMENT = [
    f"ament-cmake-{name}" for name in ("include-directories", "ros", "gmock", "gtest", "pytest")
]
GENERATORS = [
    "ament-package",
    "ament-cmake",
    *AMENT,
    "rosidl-default-generators",
    "rosidl-core-generators",
]


def files(pattern: str) -> list[str]:
    return sorted(str(path) for path in Path().glob(pattern))


def generators(prefix: str, further: str) -> list[str]:
    return ["cmake", "catkin_pkg", *(prefix + name for name in [*GENERATORS, further])]


def extension(source: str) -> Extension:
    """Optional: without a compiler or Cython, the block engine stands in."""
    optimised = ["-O2", "-ftree-vectorize", "-fpeel-loops"]  # runs as -O3 does, and compiles sooner
    return Extension(
        source.removesuffix(".pyx").replace("/", "."),
        [source],
        depends=files("rfls_ros/**/*.hpp"),
        include_dirs=["."],
        language="c++",
        extra_compile_args=[
            "-std=c++17",
            *optimised,
            "-g0",
            "-fno-math-errno",
            "-fvisibility=hidden",
        ],
        optional=True,
    )


setup(
    name="rfls",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["rfls_ros", "rfls_ros.*"]),
    package_data={"rfls_ros": ["py.typed"]},
    include_package_data=False,
    ext_modules=[extension(source) for source in files("rfls_ros/**/*.pyx")],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rfls"]),
        ("share/rfls", ["package.xml"]),
        ("share/rfls/launch", files("launch/*.launch.py")),
        ("share/rfls/config", files("config/*")),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "PyYAML>=5.4",
        "pymap3d",
        "pynmea2",
        "python-dateutil",
        "lz4",
        'backports.zstd; python_version < "3.14"',
        "orjson",
        "tqdm>=4.57",
    ],
    extras_require={
        "plot": ["matplotlib>=3.5"],
        "ros": [f"ros-{name}" for name in ROS_WHEELS],
        "jazzy": [f"ros-jazzy-{name}" for name in ROS_WHEELS],
        "ros-messages": generators("ros-", "ament-cmake-ros-core"),
        "jazzy-messages": generators("ros-jazzy-", "python-cmake-module"),
        "test": [
            "pytest",
            "pytest-xdist",
            "hypothesis",
            "rosbags>=0.11,<0.12",
            "mcap",
            "mcap-ros2-support",
            "evo",
            "motmetrics",
        ],
        "lint": ["ruff<0.18", "mypy<2.6", "types-PyYAML", "types-python-dateutil"],
        "bench": ["filterpy", "pykalman", "statsmodels", "gtsam"],
        "bench-kitti": ["trackeval"],
        # Apart, because norfair needs NumPy 1.
        "bench-association": ["stonesoup", "norfair", "motmetrics"],
    },
    entry_points={
        "console_scripts": [
            "rfls = rfls_ros.cli.main:main",
            "tracker_node = rfls_ros.ros.main:main",
        ]
    },
    zip_safe=False,
)
