# Shaped like px4_msgs/VehicleOdometry: no header, microseconds, and north-east-down arrays.
uint64 timestamp
uint64 timestamp_sample
float32[3] position
float32[4] q
float32[3] velocity
float32[3] position_variance
