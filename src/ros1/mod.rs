//! The ROS 1 node, on roslibrust.
