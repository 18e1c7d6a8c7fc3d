"""A private DDS network, and modules of this package as processes on it."""

import os
import random
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from rfls_ros.errors import InputError

_DOMAINS = range(20, 102)


@contextmanager
def private_network() -> Iterator[None]:
    """Keep DDS on loopback, in a domain that no other such block on this machine has meanwhile."""
    before = dict(os.environ)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as claim:
        os.environ.update(
            ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
            ROS_DOMAIN_ID=str(_free_domain(claim)),
            ROS_STATIC_PEERS="",
            ROS_DISCOVERY_SERVER="",
        )
        if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _free_domain(claim: socket.socket) -> int:
    """A bound port is the lock: unlike a file, it holds for all users, and is never left over."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        with suppress(OSError):
            claim.bind(("127.0.0.1", 7400 + 250 * domain + 9))  # in its range, and unused by DDS
            return domain
    raise InputError(f"no ROS domain from {_DOMAINS[0]} to {_DOMAINS[-1]} is free on loopback")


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
