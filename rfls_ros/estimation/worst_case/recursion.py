"""A driver for matrix recursions that skips the stretches in which they stand still."""

from collections.abc import Callable

import numpy as np

from rfls_ros.estimation.arrays import Floats

Step = Callable[..., tuple[Floats, tuple[Floats | float, ...]]]

_CHECK_EVERY = 8
_STILL = 1e-11


def recurse(step: Step, state: Floats, *inputs: Floats) -> tuple[Floats, list[Floats]]:
    """Run `state, outputs = step(state, *row)` over the rows of `inputs`.

    Return the last state and each output, stacked. The state is positive semidefinite. Once it
    has stopped changing, equal rows have equal outputs, and these are copied.
    """
    count = len(inputs[0])
    repeats = np.zeros(count + 1, dtype=bool)
    repeats[1:-1] = np.all(
        [(rows[1:] == rows[:-1]).all(axis=tuple(range(1, rows.ndim))) for rows in inputs], axis=0
    )
    stacks: list[Floats] = []
    t = 0
    while t < count:
        previous = state
        state, outputs = step(state, *(rows[t] for rows in inputs))
        end = t + 1
        if t % _CHECK_EVERY == 0 and repeats[end] and _stands_still(previous, state):
            end += int(repeats[end:].argmin())
        stacks = stacks or [np.empty((count, *np.shape(output))) for output in outputs]
        for stack, output in zip(stacks, outputs, strict=True):
            stack[t:end] = output
        t = end
    return state, stacks


def _stands_still(before: Floats, after: Floats) -> bool:
    """Judge each entry against its own row and column, so that units do not matter."""
    scale = np.sqrt(_STILL * np.abs(after.diagonal()))
    return bool((np.abs(after - before) <= np.outer(scale, scale)).all())
