# Shaped like ros2_aruco_interfaces/ArucoMarkers: the names are in a parallel list.
std_msgs/Header header
int64[] marker_ids
geometry_msgs/Pose[] poses
