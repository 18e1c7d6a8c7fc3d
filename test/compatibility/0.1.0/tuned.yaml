# Tuned by rfls tune on uneven.csv.
# Estimated RMSE in metres, without slow drift:
#   raw      5.943
#   defaults 0.05084
#   tuned    0.04815
/**:
  ros__parameters:
    # c_t, the KL budget of one step; 0 is the standard fixed-lag smoother.
    # Tuned: kept.
    tolerance: 0.001
    # L; the output is L - 1 samples late.
    # Tuned: was 20. The delay is 1.52 s.
    lag: 17
    # 2 tracks x and y; 3 adds z.
    dimensions: 2
    model:
      # 2 is the paper's Singer model; 3 adds a correlated acceleration.
      order: 2
      # α, the inverse manoeuvre time in 1/s.
      alpha: 2.0
      # σ_m²; the process noise density is q = 2 α σ_m².
      # Tuned: was 5.0.
      maneuver_variance: 0.0542
    measurement:
      # Topic of the position measurements.
      topic: "position"
      # Message type; auto takes the publisher's.
      type: "auto"
      # QoS reliability; auto matches the publishers.
      reliability: "auto"
      # Measurement noise in m², where the message gives none.
      # Tuned: was 1.0.
      variance: 0.0104
      # Prefer a message's own covariance, where it is usable.
      use_message_covariance: true
      # Seconds added to each stamp.
      time_offset: 0.0
    initial:
      # Prior variance of the position in m².
      position_variance: 50.0
      # Prior variance of the velocity in m²/s²; an acceleration starts at σ_m².
      velocity_variance: 5.0
      # Prior mean, at rest; first takes the first measurement.
      position: "first"
    outliers:
      # soft down-weights measurements that leap from the track.
      mode: "soft"
      # Seconds of unbroken outliers after which the track restarts on them.
      max_duration: 4.0
    # Seconds without a measurement after which the track is flushed and restarted.
    max_gap: 60.0
    # window is the fast one; block is Algorithm 2 and augmented Algorithm 1.
    engine: "window"
    # The only frame_id accepted; empty takes the first measurement's. For GPS it names the
    # east-north-up frame, and empty is enu.
    frame: ""
    gps:
      # Latitude, longitude and altitude of the east-north-up origin; first takes the first fix.
      origin: "first"
    # With several sensors, the seconds a measurement waits for earlier ones.
    reorder_window: 0.25
    targets:
      # Keep one track for each child_frame_id.
      enabled: false
      # Seconds unseen after which a target is flushed and dropped.
      timeout: 5.0
      # Most targets at one time; measurements of further ones are dropped.
      max_count: 100
    outputs:
      # The child_frame_id of the outputs; with several targets, their key is used.
      child_frame: "target"
      # Most poses in ~/path.
      path_length: 1000
      # Which estimate to broadcast on /tf.
      tf: "none"
