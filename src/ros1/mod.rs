//! The ROS 1 node, on roslibrust.

mod messages;
mod names;
