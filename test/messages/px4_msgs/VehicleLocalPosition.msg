# Those fields of PX4's message that rfls reads.
uint64 timestamp
uint64 timestamp_sample
bool xy_valid
bool z_valid
float32 x
float32 y
float32 z
float32 eph
float32 epv
