"""A private DDS network, and modules of this package as processes on it."""

import os
import random
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any


def private_network() -> dict[str, str]:
    """The environment variables that keep DDS on loopback, in a domain picked at random."""
    variables = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": str(random.SystemRandom().randint(20, 101)),
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables


@contextmanager
def running(module: str, *words: object, log: IO[Any]) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a module of this very package in its own process, and stop it at the end."""
    process = subprocess.Popen(
        [sys.executable, "-m", module, *map(str, words)],
        cwd=Path(__file__).parents[3],
        stdout=log,
        stderr=subprocess.STDOUT,
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
