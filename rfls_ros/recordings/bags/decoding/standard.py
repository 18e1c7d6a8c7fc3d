"""The definitions of the known types, so that a bag needs none of its own."""

_POSE = "geometry_msgs/Pose"
_HEADER = "std_msgs/Header header"
_XYZ = "float64 x; float64 y; float64 z"
_FIELDS = {
    "builtin_interfaces/Time": "int32 sec; uint32 nanosec",
    "builtin_interfaces/Duration": "int32 sec; uint32 nanosec",
    "std_msgs/Header": "builtin_interfaces/Time stamp; string frame_id",
    "geometry_msgs/Point": _XYZ,
    "geometry_msgs/Vector3": _XYZ,
    "geometry_msgs/Quaternion": f"{_XYZ}; float64 w",
    "geometry_msgs/Pose": "geometry_msgs/Point position; geometry_msgs/Quaternion orientation",
    "geometry_msgs/Twist": "geometry_msgs/Vector3 linear; geometry_msgs/Vector3 angular",
    "geometry_msgs/Transform": (
        "geometry_msgs/Vector3 translation; geometry_msgs/Quaternion rotation"
    ),
    "geometry_msgs/PoseWithCovariance": f"{_POSE} pose; float64[36] covariance",
    "geometry_msgs/TwistWithCovariance": "geometry_msgs/Twist twist; float64[36] covariance",
    "geometry_msgs/PointStamped": f"{_HEADER}; geometry_msgs/Point point",
    "geometry_msgs/PoseStamped": f"{_HEADER}; {_POSE} pose",
    "geometry_msgs/PoseArray": f"{_HEADER}; {_POSE}[] poses",
    "geometry_msgs/PoseWithCovarianceStamped": f"{_HEADER}; {_POSE}WithCovariance pose",
    "geometry_msgs/TransformStamped": (
        f"{_HEADER}; string child_frame_id; geometry_msgs/Transform transform"
    ),
    "nav_msgs/Odometry": (
        f"{_HEADER}; string child_frame_id; {_POSE}WithCovariance pose; "
        "geometry_msgs/TwistWithCovariance twist"
    ),
    "sensor_msgs/NavSatStatus": "int8 status; uint16 service",
    "sensor_msgs/NavSatFix": (
        f"{_HEADER}; sensor_msgs/NavSatStatus status; float64 latitude; float64 longitude; "
        "float64 altitude; float64[9] position_covariance; uint8 position_covariance_type"
    ),
    "tf2_msgs/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "vision_msgs/BoundingBox3D": f"{_POSE} center; geometry_msgs/Vector3 size",
    "vision_msgs/ObjectHypothesis": "string class_id; float64 score",
    "vision_msgs/ObjectHypothesisWithPose": (
        f"vision_msgs/ObjectHypothesis hypothesis; {_POSE}WithCovariance pose"
    ),
    "vision_msgs/Detection3D": (
        f"{_HEADER}; vision_msgs/ObjectHypothesisWithPose[] results; "
        "vision_msgs/BoundingBox3D bbox; string id"
    ),
    "vision_msgs/Detection3DArray": f"{_HEADER}; vision_msgs/Detection3D[] detections",
}

STANDARD = {name: fields.replace("; ", "\n") + "\n" for name, fields in _FIELDS.items()}
STANDARD_ROS1 = STANDARD | {
    "builtin_interfaces/Time": "uint32 sec\nuint32 nanosec\n",
    "builtin_interfaces/Duration": "int32 sec\nint32 nanosec\n",
    "std_msgs/Header": "uint32 seq\ntime stamp\nstring frame_id\n",
    "tf/tfMessage": STANDARD["tf2_msgs/TFMessage"],
}
