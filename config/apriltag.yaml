# AprilTag poses from apriltag_ros, which publishes them on /tf alone. Each tag gets its own track.
/**:
  ros__parameters:
    lag: 10
    dimensions: 3
    model:
      maneuver_variance: auto
    measurement:
      topic: /tf
      child_frame: "tag*"  # the detector's own names, such as tag36h11:0; or your tag.frames
      variance: auto
      drift_variance: auto
    targets:
      enabled: true
      timeout: 1.0  # seconds out of sight that end a tag's track
    outputs:
      orientation: smoothed
    # The tracks are in the camera's frame. If the camera moves, add these lines, or its motion is
    # taken for the tags':
    # frame: odom
    # transforms:
    #   enabled: true
