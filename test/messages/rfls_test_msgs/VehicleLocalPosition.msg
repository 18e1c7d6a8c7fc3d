# Shaped like px4_msgs/VehicleLocalPosition: the message itself has x, y and z.
uint64 timestamp
uint64 timestamp_sample
float32 x
float32 y
float32 z
