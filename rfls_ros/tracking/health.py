"""How a running tracker is doing, and what to do about it."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rfls_ros.parameters.file import literal
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.tracking.counters import CAUSES, DROPS
from rfls_ros.tracking.pipeline import Pipeline

OK, WARN, ERROR = range(3)

_STALE_SECONDS, _STALE_INTERVALS = 2.0, 5
_MIN_INNOVATIONS = 30  # for a mean worth judging
_FITS = (0.05, 6.0)  # the mean normalised innovation is 1 on Gaussian noise; heavy tails raise it
_MANY_DROPS = 0.2


class Report(NamedTuple):
    level: int
    message: str
    values: dict[str, float | str]


def misfit_of(parameters: Parameters, mean: float, innovations: int) -> str:
    """What is wrong with a mean normalised innovation; empty if nothing."""
    learnt = [sensor.learns_variance for sensor in sensors_of(parameters)]
    learnt.append(parameters["model.maneuver_variance"] == AUTO)
    least = 0 if any(learnt) else _FITS[0]  # learning allows for correlated noise, so it runs low
    if all(learnt) or innovations < _MIN_INNOVATIONS or least <= mean <= _FITS[1]:
        return ""
    return f"the noise settings do not fit the data (mean normalised innovation {mean:.2g}, not 1)"


def _misfit_advice(pipeline: Pipeline, mean: float, innovations: int) -> str:
    if not (fault := misfit_of(pipeline.parameters, mean, innovations)):
        return ""
    change = "raise" if mean > 1 else "lower"
    remedy = f"{change} the measurement variance or model.maneuver_variance"
    if pipeline.counters.used_message_covariance:
        remedy = (
            f"{change} model.maneuver_variance; the messages' own covariance is in use, unless you "
            "set measurement.use_message_covariance to false"
        )
    return f"{fault}: launch with auto:=true, or {remedy}"


class _Activity:
    def __init__(self) -> None:
        self.count = 0  # since the last report
        self.last: float | None = None
        self.interval = 0.0


class Health:
    """Each report covers the time since the one before. Times are steady-clock seconds."""

    def __init__(self, pipeline: Pipeline, now: float) -> None:
        self._pipeline, self._then = pipeline, now
        self._sensors: dict[int, _Activity] = {}
        self._counts = Counter(pipeline.counts)
        self._misfit, self._innovations = 0.0, 0
        self._mean, self._advice = math.nan, ""

    def note_input(self, sensor: int, now: float) -> None:
        activity = self._sensors.get(sensor) or self._sensors.setdefault(sensor, _Activity())
        if activity.last is not None:
            activity.interval += 0.2 * (now - activity.last - activity.interval)
        activity.count, activity.last = activity.count + 1, now

    def report(
        self, now: float, hints: Sequence[Callable[[], str]], excuse: tuple[int, str] | None = None
    ) -> Report:
        """`hints` say what to check if a sensor sends nothing, unless there is an `excuse`."""
        counts = Counter(self._pipeline.counts)
        recent, self._counts = counts - self._counts, counts
        self._update_misfit()
        targets = list(self._pipeline.targets.values())
        problems = self._silences(now, hints)
        if excuse and len(problems) == len(hints):
            problems = [excuse]
        problems += self._drops(recent)
        problems += [(WARN, t.guard.complaint) for t in targets if t.guard.complaint][:1]
        if self._advice and all(level < ERROR for level, _ in problems):
            problems.append((WARN, self._advice))
        problems.sort(key=lambda problem: -problem[0])
        wanted = self._pipeline.parameters["tolerance"]
        values: dict[str, float | str] = {
            **self._rates(now),
            "output_delay": max((target.delay for target in targets), default=0.0),
            "theta": max((target.theta for target in targets), default=0.0),
            "tolerance": min((target.guard.tolerance for target in targets), default=wanted),
            "mean_normalised_innovation": self._mean,
            "targets": len(targets),
        }
        values |= {name: counts[name] for name in ("received", "estimates", "pending", *CAUSES)}
        values |= {name: literal(value) for name, value in self._pipeline.learnt().items()}
        message = "; ".join(text for _, text in problems) or "tracking"
        return Report(problems[0][0] if problems else OK, message, values)

    def _rates(self, now: float) -> dict[str, float]:
        elapsed, self._then = max(now - self._then, 1e-3), now
        rates: dict[str, float] = {}
        for index, sensor in enumerate(sensors_of(self._pipeline.parameters)):
            activity = self._sensors.get(index, _Activity())
            rates[f"{sensor.prefix}.input_rate"], activity.count = activity.count / elapsed, 0
        return {"input_rate": sum(rates.values())} | (rates if len(rates) > 1 else {})

    def _update_misfit(self) -> None:
        counters = self._pipeline.counters
        count = counters.innovations - self._innovations
        if count and (count >= _MIN_INNOVATIONS or not self._innovations):
            self._mean = (counters.misfit - self._misfit) / count
        if count >= _MIN_INNOVATIONS:
            self._advice = _misfit_advice(self._pipeline, self._mean, count)
            self._misfit, self._innovations = counters.misfit, counters.innovations

    def _silences(self, now: float, hints: Sequence[Callable[[], str]]) -> list[tuple[int, str]]:
        problems = []
        for index, hint in enumerate(hints):
            activity = self._sensors.get(index)
            if activity is None or activity.last is None:
                problems.append((WARN, f"no input on {hint()}"))
            elif now - activity.last > max(_STALE_SECONDS, _STALE_INTERVALS * activity.interval):
                age = now - activity.last
                problems.append((ERROR, f"stale input, {age:.0f} s old, on {hint()}"))
        if len(problems) < len(hints):  # another sensor carries the track
            return [(WARN, text) for _, text in problems]
        return problems

    def _drops(self, recent: Counter[str]) -> list[tuple[int, str]]:
        drops = Counter(
            {cause: recent[cause] for cause in DROPS if cause not in ("reset", "clutter")}
        )
        total = sum(drops.values())
        if not total or total < _MANY_DROPS * recent["received"]:
            return []
        cause = drops.most_common(1)[0][0]
        level = ERROR if total >= recent["received"] else WARN
        return [(level, f"{total} measurements dropped, mostly: {DROPS[cause]}")]
