# Autoware's autoware_perception_msgs/DetectedObjects, from a detector on the vehicle.
# A class is its number: 0 unknown, 1 car, 2 truck, 3 bus, 4 trailer, 5 motorcycle, 6 bicycle,
# 7 pedestrian.
/**:
  ros__parameters:
    lag: 10
    dimensions: 3
    model:
      maneuver_variance: auto
    measurement:
      topic: perception/object_recognition/detection/objects
      position_field: "objects[].kinematics.pose_with_covariance.pose.position"
      class_field: "objects[].classification[].label"
      size_field: "objects[].shape.dimensions"
      use_message_covariance: false  # most detectors leave it empty
      variance: auto
      drift_variance: auto
    frame: map  # the detections are in base_link, which moves
    transforms:
      enabled: true
    targets:
      enabled: true
      associate: true
      timeout: 1.0
      max_count: 500
    outputs:
      orientation: smoothed
