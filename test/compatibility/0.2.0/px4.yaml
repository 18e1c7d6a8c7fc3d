# PX4's px4_msgs/VehicleOdometry, turned from north-east-down to east-north-up.
# Source a workspace whose px4_msgs matches the firmware.
# For VehicleLocalPosition, set its topic, position_field to "." and orientation to course.
/**:
  ros__parameters:
    lag: 10
    dimensions: 3
    model:
      maneuver_variance: auto
    measurement:
      topic: fmu/out/vehicle_odometry
      position_field: position
      stamp_field: timestamp_sample  # microseconds
      axes: "y,x,-z"
      variance: auto
      drift_variance: auto
    frame: odom  # the message names none
    outputs:
      orientation: measured
