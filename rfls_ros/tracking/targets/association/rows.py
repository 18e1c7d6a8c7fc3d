"""The estimates that the compiled loop has given out."""

import numpy as np

from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.track import State, Track

_HEAD = 23  # the columns before the mean; see `write_row` in _steps.hpp


class Rows:
    def __init__(self, table: bytes, order: int, dimensions: int) -> None:
        n = order * dimensions
        rows = np.frombuffer(table).reshape(-1, _HEAD + n + n * n)
        self._ids, self.scans, seconds, nanoseconds, self._widths = rows[:, :5].T.astype(np.int64)
        self._stamps, self._order = seconds * 1_000_000_000 + nanoseconds, order
        self._thetas, self.weights = rows[:, 5], rows[:, 6]
        self._positions, self.noise = rows[:, 7:14], rows[:, 14:_HEAD]
        self._means = rows[:, _HEAD : _HEAD + n].copy()
        self.covariances: Floats = rows[:, _HEAD + n :].reshape(-1, n, n).copy()

    def states(self) -> list[State]:
        positions = zip(self._positions.tolist(), self._widths.tolist(), strict=True)
        return list(
            map(
                State,
                self._stamps.tolist(),
                self._means,
                self.covariances,
                self._thetas.tolist(),
                [position[:width] for position, width in positions],
                self.weights.tolist(),
                [self._order] * len(self.weights),
                self._keys(),
            )
        )

    def track(self) -> Track:
        columns = (column.copy() for column in (self._thetas, self._positions[:, :3], self.weights))
        thetas, positions, weights = columns
        means, covariances, keys = self._means, self.covariances, self._keys()
        return Track(
            self._stamps, means, covariances, thetas, positions, weights, self._order, keys
        )

    def _keys(self) -> list[str]:
        ids = self._ids.tolist()
        names = {number: str(number) for number in set(ids)}
        return list(map(names.__getitem__, ids))
