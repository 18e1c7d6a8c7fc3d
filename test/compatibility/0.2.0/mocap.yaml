# A starting point for motion capture at 100 Hz or more, with millimetre noise; `rfls tune` refines
# it. The third-order model adds ~/smoothed_acceleration.
/**:
  ros__parameters:
    lag: 10
    dimensions: 3
    model:
      order: 3
      maneuver_variance: 25.0  # accelerations of about 5 m/s²
    measurement:
      topic: mocap/pose
      variance: 1.0e-6
    outliers:
      max_duration: 0.5
    max_gap: 1.0  # an occlusion longer than this starts a new track
