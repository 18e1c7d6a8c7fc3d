# UWB fixes at about 10 Hz, of a target at walking pace: half-metre noise, with bursts of outliers.
/**:
  ros__parameters:
    lag: 20  # 1.9 s of delay
    model:
      maneuver_variance: 0.025
    measurement:
      topic: uwb/position
      variance: 0.25
