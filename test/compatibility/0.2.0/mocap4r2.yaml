# The rigid bodies of a mocap4r2 driver (mocap4r2_msgs/RigidBodies). Each gets its own track.
/**:
  ros__parameters:
    lag: 10
    dimensions: 3
    model:
      maneuver_variance: auto
    measurement:
      topic: rigid_bodies
      position_field: "rigidbodies[].pose.position"
      key_field: "rigidbodies[].rigid_body_name"
      variance: auto
      drift_variance: auto
    outliers:
      max_duration: 0.5
    targets:
      enabled: true
      timeout: 1.0  # an occlusion longer than this starts a new track
    outputs:
      orientation: measured
