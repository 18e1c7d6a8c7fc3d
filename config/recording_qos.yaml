# For ros2 bag record --qos-profile-overrides-path; this is no parameter file.
# The recorder queues only ten messages of a topic, and a scan has one for each target.
# It takes no patterns: for a tracker in a namespace, copy this file and change the names.
/rfls_tracker/smoothed: {history: keep_all}
/rfls_tracker/smoothed_pose: {history: keep_all}
/rfls_tracker/smoothed_acceleration: {history: keep_all}
/rfls_tracker/smoothed_fix: {history: keep_all}
/rfls_tracker/latest: {history: keep_all}
/rfls_tracker/predicted: {history: keep_all}
/rfls_tracker/tracks: {history: keep_all}
/rfls_tracker/latest_tracks: {history: keep_all}
