"""The one definition of every parameter: name, type, default, range and description."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import MAX_LAG, MAX_TOLERANCE

MESSAGE_TYPES = (
    "PointStamped",
    "PoseStamped",
    "PoseWithCovarianceStamped",
    "TransformStamped",
    "Odometry",
    "NavSatFix",
)
MIN_VARIANCE, MAX_VARIANCE = 1e-12, 1e12
MAX_COORDINATE = 1e12
FIRST = "first"  # the value of a point that is taken from the first measurement
_MAX_TEXT = 255
_OWNED_BY_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


@dataclass(frozen=True)
class Definition:
    """One parameter. A `live` one changes on a running track; any other restarts it."""

    name: str
    kind: Literal["integer", "number", "per axis", "point", "boolean", "text"]
    default: Any
    description: str
    limits: tuple[float, float] = (-math.inf, math.inf)
    choices: tuple[str, ...] = ()
    live: bool = False

    @property
    def allowed(self) -> str:
        """The range, in words."""
        span = "from {:g} to {:g}".format(*self.limits)
        return {
            "integer": f"a whole number {span}",
            "number": f"a number {span}",
            "per axis": f"a number {span}, or one per axis",
            "point": f"{FIRST}, or a list of 2 or 3 numbers {span}",
            "boolean": "true or false",
            "text": " or ".join(self.choices) or f"text of up to {_MAX_TEXT} characters",
        }[self.kind]

    def parse(self, value: object) -> Any:
        """Return `value` in this parameter's own type, however YAML or ROS happened to type it."""
        try:
            return self._convert(value.tolist() if isinstance(value, np.ndarray) else value)
        except (ValueError, OverflowError):
            raise InputError(f"{self.name} is {value!r:.80}, but must be {self.allowed}") from None

    def _convert(self, value: object) -> Any:
        if self.kind == "text":
            return self._text(value)
        if self.kind == "boolean":
            return bool(("false", "true").index(str(value).strip().lower()))
        if self.kind == "point" and value in (None, FIRST, [], ()):
            return FIRST
        if isinstance(value, Sequence) and not isinstance(value, str):
            if self.kind == "per axis" and len(value) == 1:
                return self._number(value[0])
            if self.kind in ("per axis", "point") and len(value) in (2, 3):
                return tuple(self._number(item) for item in value)
            raise ValueError
        number = self._number(value)
        if self.kind == "point" or (self.kind == "integer" and not number.is_integer()):
            raise ValueError
        return int(number) if self.kind == "integer" else number

    def _number(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real | str):
            raise ValueError
        if not self.limits[0] <= float(value) <= self.limits[1]:
            raise ValueError
        return float(value)

    def _text(self, value: object) -> str:
        if not isinstance(value, str) or len(value) > _MAX_TEXT or not value.isprintable():
            raise ValueError
        if not self.choices:
            return value
        word = value.strip().rpartition("/")[2].lower()  # nav_msgs/msg/Odometry is Odometry
        return self.choices[[choice.lower() for choice in self.choices].index(word)]


def is_owned_by_ros(name: str) -> bool:
    """Whether this is a parameter that every node has, and that is none of the tracker's."""
    return name.partition(".")[0] in _OWNED_BY_ROS


_VARIANCE = (MIN_VARIANCE, MAX_VARIANCE)
_POINT = (-MAX_COORDINATE, MAX_COORDINATE)

# fmt: off
_SENSOR = (
    Definition("topic", "text", "position", "Topic of the position measurements."),
    Definition("type", "text", "auto", "Message type; auto takes the publisher's.",
               choices=("auto", *MESSAGE_TYPES)),
    Definition("reliability", "text", "auto", "QoS reliability; auto matches the publishers.",
               choices=("auto", "reliable", "best_effort")),
    Definition("variance", "per axis", 1.0,
               "Measurement noise in m², where the message gives none.", _VARIANCE, live=True),
    Definition("use_message_covariance", "boolean", True,
               "Prefer a message's own covariance, where it is usable.", live=True),
    Definition("time_offset", "number", 0.0, "Seconds added to each stamp.", (-4e9, 4e9)),
)

_ALL = (
    Definition("tolerance", "number", 0.001,
               "c_t, the KL budget of one step; 0 is the standard fixed-lag smoother.",
               (0, MAX_TOLERANCE), live=True),
    Definition("lag", "integer", 20, "L; the output is L - 1 samples late.", (1, MAX_LAG)),
    Definition("dimensions", "integer", 2, "2 tracks x and y; 3 adds z.", (2, 3)),
    Definition("model.order", "integer", 2,
               "2 is the paper's Singer model; 3 adds a correlated acceleration.", (2, 3)),
    Definition("model.alpha", "number", 2.0, "α, the inverse manoeuvre time in 1/s.",
               (1e-6, 1e6), live=True),
    Definition("model.maneuver_variance", "number", 5.0,
               "σ_m²; the process noise density is q = 2 α σ_m².", _VARIANCE, live=True),
    *(replace(field, name=f"measurement.{field.name}") for field in _SENSOR),
    Definition("initial.position_variance", "number", 50.0,
               "Prior variance of the position in m².", _VARIANCE),
    Definition("initial.velocity_variance", "number", 5.0,
               "Prior variance of the velocity in m²/s²; an acceleration starts at σ_m².",
               _VARIANCE),
    Definition("initial.position", "point", FIRST,
               "Prior mean, at rest; first takes the first measurement.", _POINT),
    Definition("outliers.mode", "text", "soft",
               "soft down-weights measurements that leap from the track.",
               choices=("soft", "none"), live=True),
    Definition("outliers.max_duration", "number", 4.0,
               "Seconds of unbroken outliers after which the track restarts on them.",
               (1e-3, 1e6), live=True),
    Definition("max_gap", "number", 60.0,
               "Seconds without a measurement after which the track is flushed and restarted.",
               (1e-3, 1e6), live=True),
    Definition("engine", "text", "window",
               "window is the fast one; block is Algorithm 2 and augmented Algorithm 1.",
               choices=("window", "block", "augmented")),
    Definition("frame", "text", "",
               "The only frame_id accepted; empty takes the first measurement's. For GPS it names "
               "the east-north-up frame, and empty is enu."),
    Definition("gps.origin", "point", FIRST,
               "Latitude, longitude and altitude of the east-north-up origin; first takes the "
               "first fix.", (-1e5, 1e5)),
    Definition("reorder_window", "number", 0.25,
               "With several sensors, the seconds a measurement waits for earlier ones.",
               (0, 60), live=True),
    Definition("targets.enabled", "boolean", False, "Keep one track for each child_frame_id."),
    Definition("targets.timeout", "number", 5.0,
               "Seconds unseen after which a target is flushed and dropped.",
               (1e-3, 1e6), live=True),
    Definition("targets.max_count", "integer", 100,
               "Most targets at one time; measurements of further ones are dropped.",
               (1, 10_000), live=True),
    Definition("outputs.child_frame", "text", "target",
               "The child_frame_id of the outputs; with several targets, their key is used.",
               live=True),
    Definition("outputs.path_length", "integer", 1000, "Most poses in ~/path.",
               (1, 10_000), live=True),
    Definition("outputs.tf", "text", "none", "Which estimate to broadcast on /tf.",
               choices=("none", "smoothed", "latest"), live=True),
)
# fmt: on

DEFINITIONS = {definition.name: definition for definition in _ALL}
SENSOR_FIELDS = {field.name: field for field in _SENSOR}
