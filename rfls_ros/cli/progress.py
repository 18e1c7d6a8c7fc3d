"""The progress bar of long work."""

import inspect
from typing import Any

from tqdm import tqdm

# Ubuntu 22.04's tqdm has no delay; there the bar appears at once.
_DELAY: dict[str, Any] = (
    {"delay": 1} if "delay" in inspect.signature(tqdm.__init__).parameters else {}
)


def progress_bar(description: str, total: float | None, unit: str = "it") -> tqdm:
    """A bar on standard error that appears after a second and clears itself at the end."""
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=(total or 0) > 9999,
        mininterval=0.5,
        leave=False,
        **_DELAY,
    )
