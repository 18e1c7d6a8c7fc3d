"""The one definition of every parameter: name, type, default, range and description."""

from dataclasses import replace

from rfls_ros.estimation.arrays import MAX_LAG, MAX_TOLERANCE
from rfls_ros.parameters.kinds import AUTO, FIRST, NONE, Definition

MESSAGE_TYPES = (
    "PointStamped",
    "PoseStamped",
    "PoseWithCovarianceStamped",
    "TransformStamped",
    "Odometry",
    "NavSatFix",
    "PoseArray",
    "Detection3DArray",
    "TFMessage",
)
MIN_VARIANCE, MAX_VARIANCE = 1e-12, 1e12
MAX_COORDINATE = 1e12
_OWNED_BY_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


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
               "Measurement noise in m², where the message gives none; auto learns it.",
               _VARIANCE, live=True, word=AUTO),
    Definition("drift_variance", "per axis", 0.0,
               "The sensor's bias and slow error in m², added to every published position "
               "variance; auto estimates it.", (0, MAX_VARIANCE), live=True, word=AUTO),
    Definition("orientation_variance", "per axis", AUTO,
               "For a smoothed orientation, its noise in rad², where the message gives none; auto "
               "learns it.", _VARIANCE, word=AUTO),
    Definition("use_message_covariance", "boolean", True,
               "Prefer a message's own covariance, where it is usable.", live=True),
    Definition("time_offset", "number", 0.0, "Seconds added to each stamp.", (-4e9, 4e9)),
    Definition("axes", "text", "x,y,z",
               "The source's axis for each of ours: x,-z,y for Y up, y,x,-z for north-east-down."),
    Definition("child_frame", "text", "",
               "On a TFMessage topic, the frame to track, or a pattern such as tag* for several."),
    Definition("position_field", "text", "",
               "In any message type, the path of the position, such as "
               "rigidbodies[].pose.position; [] takes each item of a list."),
    Definition("key_field", "text", "", "The path of the target's name in such a message."),
    Definition("stamp_field", "text", "", "The path of the time, where there is no header."),
    Definition("class_field", "text", "",
               "The path of an object's class; of a list of classes, the likeliest is taken."),
    Definition("size_field", "text", "", "The path of the size of an object's box."),
    Definition("min_score", "number", NONE,
               "The score that a detection needs in order to start a track.", (-1e12, 1e12),
               live=True, word=NONE),
)

_ALL = (
    Definition("tolerance", "number", 0.001,
               "How far the motion model is distrusted (c_t in the paper); 0 is the standard "
               "fixed-lag smoother.",
               (0, MAX_TOLERANCE), live=True),
    Definition("lag", "integer", 20,
               "The smoothing window L, in samples; the output is L - 1 samples late.",
               (1, MAX_LAG)),
    Definition("dimensions", "integer", 2, "2 tracks x and y; 3 adds z.", (2, 3)),
    Definition("model.order", "integer", 2,
               "2 is the paper's Singer model; 3 adds a correlated acceleration.", (2, 3)),
    Definition("model.alpha", "number", 2.0, "α, the inverse manoeuvre time in 1/s.",
               (1e-6, 1e6), live=True),
    Definition("model.maneuver_variance", "number", 5.0,
               "How hard the target manoeuvres, σ_m² in m²/s⁴; auto learns it. The process noise "
               "density is q = 2 α σ_m².", _VARIANCE, live=True, word=AUTO),
    Definition("model.turn_variance", "number", AUTO,
               "For a smoothed orientation, how hard the target turns, in rad²/s⁴; auto learns it.",
               _VARIANCE, word=AUTO),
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
               "Seconds without a measurement after which the track is flushed and restarted; "
               "auto allows more for a slow sensor.", (1e-3, 1e6), live=True, word=AUTO),
    Definition("engine", "text", "window",
               "window is the fast one; block is Algorithm 2 and augmented Algorithm 1.",
               choices=("window", "block", "augmented")),
    Definition("frame", "text", "",
               "The frame of the track; empty takes the first measurement's. For GPS it names the "
               "east-north-up frame, and empty is enu."),
    Definition("transforms.enabled", "boolean", False,
               "Bring measurements in other frames into frame, by TF at their stamps."),
    Definition("transforms.timeout", "number", 0.5,
               "Seconds that a measurement waits for its transform.", (0, 10), live=True),
    Definition("gps.origin", "point", FIRST,
               "Latitude, longitude and altitude of the east-north-up origin; first takes the "
               "first fix.", (-1e5, 1e5)),
    Definition("reorder_window", "number", 0.25,
               "With several sensors, the seconds a measurement waits for earlier ones; auto "
               "allows more for a late sensor.", (0, 60), live=True, word=AUTO),
    Definition("targets.enabled", "boolean", False,
               "Keep one track for each key: a child_frame_id, or what key_field names."),
    Definition("targets.associate", "boolean", False,
               "With targets.enabled: detections carry no identity, and the tracker gives them "
               "one."),
    Definition("targets.min_hits", "integer", 4,
               "With targets.associate, the fewest detections that confirm a track; in clutter it "
               "takes more.", (1, 32), live=True),
    Definition("targets.timeout", "number", 5.0,
               "Seconds unseen after which a target is flushed and dropped; auto allows more for "
               "one that is seldom seen.", (1e-3, 1e6), live=True, word=AUTO),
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
    Definition("outputs.rate", "number", 0.0, "Hz of ~/predicted; 0 is off.", (0, 1000), live=True),
    Definition("outputs.max_prediction", "number", 2.0,
               "Seconds after a target's last measurement at which ~/predicted stops.",
               (1e-3, 1e6), live=True),
    Definition("outputs.orientation", "text", "none",
               "smoothed estimates the orientation and its rate; measured keeps the input's; "
               "course points along the velocity.",
               choices=("none", "measured", "course", "smoothed")),
)
# fmt: on

DEFINITIONS = {definition.name: definition for definition in _ALL}
SENSOR_FIELDS = {field.name: field for field in _SENSOR}
