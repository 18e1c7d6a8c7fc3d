"""Checks and limits for the computations that hold a whole horizon in memory."""

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import as_count
from rfls_ros.estimation.model import LinearModel

MAX_AUGMENTED_STATES = 2000
MAX_SAMPLES = 1_000_000
MAX_STORED = 50_000_000  # numbers in one array: 400 MB


def as_seed(seed: object) -> int:
    """Return `seed` if a random generator takes it."""
    return as_count("the seed", seed, 0, 2**64 - 1)


def _augmented_size(model: LinearModel, lag: int) -> int:
    """Return (L + 1) n, if matrices of that size are within the limit."""
    size = (lag + 1) * model.states
    if size > MAX_AUGMENTED_STATES:
        raise InputError(
            f"lag {lag} with {model.states} states makes an augmented state of {size} numbers; "
            f"the limit is {MAX_AUGMENTED_STATES}, "
            f"or lag {MAX_AUGMENTED_STATES // model.states - 1}"
        )
    return size


def as_samples(samples: object, model: LinearModel, lag: int) -> int:
    """Return `samples`, if a horizon of that length fills the window and fits in memory."""
    noises = model.B.shape[1]
    per_sample = max(_augmented_size(model, lag), noises) * max(noises, 2 * model.states)
    most = min(MAX_SAMPLES, MAX_STORED // per_sample)
    if most < lag:
        raise InputError(f"at lag {lag} this model fits {most} samples, too few to fill the window")
    return as_count(f"at lag {lag} the number of samples", samples, lag, most)
