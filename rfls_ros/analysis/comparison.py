"""The errors of the raw, standard and robust positions, gathered as a recording streams by."""

import warnings

from rfls_ros.analysis.scoring import RunningError, Truth
from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats
from rfls_ros.tracking.bulk import take_batch
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import Track


class Comparison:
    """Runs the standard smoother, whose tolerance is 0, beside the robust pipeline."""

    def __init__(self, truth: Batch, robust: Pipeline) -> None:
        if robust.keyed:
            raise InputError("a truth is one target's: it cannot be used with targets.enabled")
        self._recorded, self._robust = truth, robust
        self._truth: Truth | None = None
        standard = robust.parameters.updated({"tolerance": 0})
        self._standard = Pipeline(standard, lambda _: None, strict=True)
        self.errors = self.raw, self.standard, self.robust = [RunningError() for _ in range(3)]

    def score(self, track: Track) -> Floats:
        """Add a piece of the robust track; returns the truth at its stamps."""
        truth = self._at(track)
        self.raw.add(track.measurements, truth)
        self.robust.add(track.positions, truth)
        return truth

    def take(self, batch: Batch) -> None:
        """Give the standard smoother a batch that the robust one has had."""
        track = take_batch(self._standard, batch)
        self.standard.add(track.positions, self._at(track))

    def finish(self) -> None:
        track = self._standard.gather(self._standard.flush())
        self.standard.add(track.positions, self._at(track))

    def _at(self, track: Track) -> Floats:
        if not len(track):
            return track.positions
        if self._truth is None:  # a GPS track has no frame before its first fix
            self._check_frame()
            self._truth = Truth(self._recorded, track.dimensions, self._robust.local_frame)
        return self._truth.at(track.stamps)

    def _check_frame(self) -> None:
        recorded, ours = self._recorded, self._robust.frame
        theirs = recorded.frames[0].lstrip("/") if recorded.frames else ""
        in_metres = recorded.kinds is None or not recorded.kinds.any()
        if in_metres and theirs and ours and theirs != ours:
            warnings.warn(
                f"the truth is in the frame {theirs!r}, and the track in {ours!r}: the errors "
                "mean something only if those are the same",
                stacklevel=2,
            )
