"""A target whose kernel the compiled loop of association steps."""

import copy
import math
from collections.abc import Sequence
from typing import cast

from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.kinds import FIRST
from rfls_ros.tracking.kernel.kernel import Kernel
from rfls_ros.tracking.kernel.learning.values import Learner
from rfls_ros.tracking.targets.target import Target
from rfls_ros.tracking.targets.window import Taken

_Step = tuple[int, Sequence[float], Sequence[float], int]  # the fields of `Taken`


class Associated(Target):
    """It is set up, started and asked like any target, but takes no samples itself."""

    _measured_at = 0  # the stamp of the last detection

    @property
    def learns(self) -> bool:
        return self._learner is not None

    @property
    def drift(self) -> Floats | None:
        """What is still to be added to the kernel's covariances."""
        return self._drift

    def spawn(self, key: str) -> "Associated":
        """A target like this one, which has not begun. Unless it learns, it shares the guard."""
        target = copy.copy(self)
        target._key, target.guard = key, copy.copy(self.guard) if self.learns else self.guard
        target._use(self.kernel.copy())
        return target

    def begin(self, first: _Step) -> None:
        self._measured_at = first[0]
        self._start(Taken(*first))

    def restart(self, jumped: bool, earlier: _Step, step: _Step, is_new: bool) -> None:
        """The next prior allows for the speed at which the outliers moved."""
        if is_new:
            cause = "restart_jump" if jumped else "restart_numerical"
            self._counters.report(cause, f"target {self._key!r}")
        self.prior_position = FIRST
        distance = math.dist(step[1][: self._d], earlier[1][: self._d])
        if jumped and step[0] > earlier[0] and not math.isnan(distance):
            self._speed = distance / ((step[0] - earlier[0]) / 1e9)

    def adopt(self, kernel: Kernel) -> None:
        """Go back to a copy of the kernel."""
        self._use(kernel)
        self.configure(self._parameters)

    def watch(self, stamp: int) -> None:
        """Show the guard the noise that was learnt, before a detection is taken."""
        assert self._learner
        self.guard.observe((stamp - self._measured_at) / 1e9, self._learner.nominal_noise())
        self._measured_at = stamp
        self.obey_guard()

    def obey_guard(self) -> bool:
        """Use the guard's tolerance; returns whether that is a change."""
        if changed := self.guard.tolerance != self._tolerance:
            self._apply_settings()
        return changed

    def reach(self, last: _Step, delay: float, theta: float) -> None:
        """Note how far the kernel has come, for `latest` and the diagnostics."""
        self._last, self.delay, self.theta = Taken(*last), delay, theta

    def _use(self, kernel: Kernel) -> None:
        self.kernel, self._learner = kernel, self._learner and cast(Learner, kernel)
