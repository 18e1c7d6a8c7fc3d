"""Loading, before the first callback, all that some input or parameter may later call for."""

from contextlib import suppress

from rfls_ros.errors import InputError
from rfls_ros.recordings.messages.known import KNOWN_TYPES
from rfls_ros.ros.messages import message_class


def preload() -> None:
    """What is not installed is reported when it is needed."""
    with suppress(ImportError):
        import pymap3d  # noqa: F401
    for name in KNOWN_TYPES:
        with suppress(InputError):
            message_class(name)
