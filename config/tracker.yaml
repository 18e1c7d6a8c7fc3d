# Every parameter of the tracker, at its default. Copy this file and keep what you change.
# `rfls tune RECORDING -o FILE` writes one that fits a recording.
/**:
  ros__parameters:
    # How far the motion model is distrusted (c_t in the paper); 0 is the standard fixed-lag
    # smoother.
    tolerance: 0.001
    # The smoothing window L, in samples; the output is L - 1 samples late.
    lag: 20
    # 2 tracks x and y; 3 adds z.
    dimensions: 2
    model:
      # 2 is the paper's Singer model; 3 adds a correlated acceleration.
      order: 2
      # α, the inverse manoeuvre time in 1/s.
      alpha: 2.0
      # How hard the target manoeuvres, σ_m² in m²/s⁴; auto learns it. The process noise density is
      # q = 2 α σ_m².
      maneuver_variance: 5.0
      # For a smoothed orientation, how hard the target turns, in rad²/s⁴; auto learns it.
      turn_variance: "auto"
    measurement:
      # Topic of the position measurements.
      topic: "position"
      # Message type; auto takes the publisher's.
      type: "auto"
      # QoS reliability; auto matches the publishers.
      reliability: "auto"
      # Measurement noise in m², where the message gives none; auto learns it.
      variance: 1.0
      # The sensor's bias and slow error in m², added to every published position variance; auto
      # estimates it.
      drift_variance: 0.0
      # For a smoothed orientation, its noise in rad², where the message gives none; auto learns it.
      orientation_variance: "auto"
      # Prefer a message's own covariance, where it is usable.
      use_message_covariance: true
      # Seconds added to each stamp.
      time_offset: 0.0
      # The source's axis for each of ours: x,-z,y for Y up, y,x,-z for north-east-down.
      axes: "x,y,z"
      # On a TFMessage topic, the frame to track, or a pattern such as tag* for several.
      child_frame: ""
      # In any message type, the path of the position, such as rigidbodies[].pose.position; [] takes
      # each item of a list.
      position_field: ""
      # The path of the target's name in such a message.
      key_field: ""
      # The path of the time, where there is no header.
      stamp_field: ""
      # The path of an object's class; of a list of classes, the likeliest is taken.
      class_field: ""
      # The path of the size of an object's box.
      size_field: ""
      # The score that a detection needs in order to start a track.
      min_score: "none"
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
    # Seconds without a measurement after which the track is flushed and restarted; auto allows more
    # for a slow sensor.
    max_gap: 60.0
    # window is the fast one; block is Algorithm 2 and augmented Algorithm 1.
    engine: "window"
    # The frame of the track; empty takes the first measurement's. For GPS it names the
    # east-north-up frame, and empty is enu.
    frame: ""
    transforms:
      # Bring measurements in other frames into frame, by TF at their stamps.
      enabled: false
      # Seconds that a measurement waits for its transform.
      timeout: 0.5
    gps:
      # Latitude, longitude and altitude of the east-north-up origin; first takes the first fix.
      origin: "first"
    # With several sensors, the seconds a measurement waits for earlier ones; auto allows more for a
    # late sensor.
    reorder_window: 0.25
    targets:
      # Keep one track for each key: a child_frame_id, or what key_field names.
      enabled: false
      # With targets.enabled: detections carry no identity, and the tracker gives them one.
      associate: false
      # With targets.associate, the fewest detections that confirm a track; in clutter it takes
      # more.
      min_hits: 4
      # Seconds unseen after which a target is flushed and dropped; auto allows more for one that is
      # seldom seen.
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
      # Hz of ~/predicted; 0 is off.
      rate: 0.0
      # Seconds after a target's last measurement at which ~/predicted stops.
      max_prediction: 2.0
      # smoothed estimates the orientation and its rate; measured keeps the input's; course points
      # along the velocity.
      orientation: "none"
