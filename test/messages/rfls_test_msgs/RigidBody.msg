string rigid_body_name
geometry_msgs/Pose pose
