# A starting point for a GNSS receiver at 1 to 10 Hz on a road vehicle; `rfls tune` refines it.
# Estimates are in local east-north-up, and also on ~/smoothed_fix.
/**:
  ros__parameters:
    lag: 10
    model:
      maneuver_variance: 0.5
    measurement:
      topic: fix
      type: NavSatFix
      variance: 4.0  # used only where a fix has no covariance
    initial:
      velocity_variance: 400.0  # it may already be moving
    outliers:
      max_duration: 10.0  # multipath lasts
    frame: enu
    gps:
      # Give [latitude, longitude, altitude] to get the same coordinates on every run.
      origin: first
