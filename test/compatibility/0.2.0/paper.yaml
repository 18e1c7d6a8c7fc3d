# The target tracking example of Yi and Zorzi, whose measurements come at 100 Hz.
# Their second scenario has tolerance 0.005.
/**:
  ros__parameters:
    tolerance: 0.001
    lag: 20
    dimensions: 2
    model:
      order: 2
      alpha: 2.0
      maneuver_variance: 5.0
    measurement:
      variance: 1.0
      use_message_covariance: false
    initial:
      position: [0.0, 0.0]
      position_variance: 50.0
      velocity_variance: 5.0
    outliers:
      mode: none  # the paper has no outlier handling
