"""What `auto` has learnt, over all targets."""

from collections.abc import Iterable
from itertools import islice
from statistics import median_low
from typing import Any

from rfls_ros.tracking.life import Life

_MAX_TARGETS = 25  # the oldest, which have learnt the most


def typical_values(targets: Iterable[Life]) -> dict[str, Any]:
    """Each parameter's median, axis by axis and to three digits."""
    found: dict[str, list[Any]] = {}
    for target in islice(targets, _MAX_TARGETS):
        for name, value in target.learnt().items():
            found.setdefault(name, []).append(value)
    return {name: _median(values) for name, values in found.items()}


def _median(values: list[Any]) -> Any:
    if isinstance(values[0], tuple):
        return tuple(_median(list(axis)) for axis in zip(*values, strict=True))
    middle = median_low(values)
    return middle if isinstance(middle, bool) else float(f"{middle:.3g}")
