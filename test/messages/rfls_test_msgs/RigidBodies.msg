# Shaped like mocap4r2_msgs/RigidBodies: a list whose items carry their names.
std_msgs/Header header
uint32 frame_number
RigidBody[] rigidbodies
