rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 480000000
  files:
  - duration:
      nanoseconds: 480000000
    message_count: 25
    path: track_bag.db3
    starting_time:
      nanoseconds_since_epoch: 1000000000
  message_count: 25
  relative_file_paths:
  - track_bag.db3
  ros_distro: rfls
  starting_time:
    nanoseconds_since_epoch: 1000000000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 25
    topic_metadata:
      name: /rfls_tracker/smoothed
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  version: 8
