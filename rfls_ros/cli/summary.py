"""What `rfls smooth` says about its run."""

import warnings

from rfls_ros.analysis.plausibility import Plausibility
from rfls_ros.parameters.file import format_values
from rfls_ros.parameters.values import sensors_of
from rfls_ros.recordings.recording import Recording
from rfls_ros.tracking.counters import summary
from rfls_ros.tracking.health import misfit_of
from rfls_ros.tracking.inputs.intake import MIXED_KEYS
from rfls_ros.tracking.pipeline import Pipeline

_FIXED_FRAMES = ("map", "odom", "world", "earth", "enu", "utm")
_STATED = "note: the ellipse includes a bias or slow drift only as far as the input states one"
_UNKNOWN = (
    "note: a bias or slow drift looks like motion, and the input states none, so the ellipse may "
    "be far too small: give measurement.drift_variance, or run rfls tune --truth"
)


def describe(recording: Recording, pipeline: Pipeline, plausibility: Plausibility) -> list[str]:
    """What was read, what became of it and what was learnt. Doubts are given as warnings."""
    lines = recording.notes + _choices(pipeline) + summary(pipeline.counts)
    if recording.skips_orientations and pipeline.parameters["outputs.orientation"] == "none":
        lines.append("the input has orientations: -p outputs.orientation:=smoothed gives them too")
    speed = plausibility.speed_doubt(unit_is_assumed=recording.unit_is_assumed)
    for doubt in filter(None, (speed, plausibility.axis_doubt())):
        warnings.warn(doubt, stacklevel=2)
    if not (speed or MIXED_KEYS in pipeline.counters.warned):  # either would explain a misfit
        lines += _misfit(pipeline, plausibility)
    if any(sensor.learns_drift for sensor in sensors_of(pipeline.parameters)):
        lines.append(_STATED if pipeline.counters.used_message_covariance else _UNKNOWN)
    if learnt := pipeline.learnt():
        which = " of a typical target" if pipeline.keyed else ""
        lines += [
            f"learnt{which}, for a parameter file:",
            *format_values(learnt, "    "),
        ]
    return lines


def _choices(pipeline: Pipeline) -> list[str]:
    parameters, lines = pipeline.parameters, []
    if pipeline.frames.local:
        lines.append(f"GPS origin: {pipeline.frames.local}")
    if parameters["measurement.axes"] != "x,y,z":
        lines.append(f"our x, y and z are the input's {parameters['measurement.axes']}")
    if frame := pipeline.frames.track:
        is_fixed = parameters["transforms.enabled"] or frame.rpartition("/")[2] in _FIXED_FRAMES
        advice = (
            "" if is_fixed else "; if that moves with a robot, set transforms.enabled and frame"
        )
        lines.append(f"the track is in the frame {frame!r:.80}{advice}")
    if pipeline.counters.used_message_covariance:
        learns = sensors_of(parameters)[0].learns_variance
        use = "to weigh the fixes" if learns else "in place of measurement.variance"
        lines.append(f"the input's own covariance was used {use}")
    return lines


def _misfit(pipeline: Pipeline, plausibility: Plausibility) -> list[str]:
    counters = pipeline.counters
    mean = counters.misfit / max(counters.innovations, 1)
    if not (fault := misfit_of(pipeline.parameters, mean, counters.innovations)):
        return []
    worse = "the output is probably worse than the input, as " * plausibility.is_worse_than_input()
    return [f"note: {worse}{fault}: give --auto, or run rfls tune"]
