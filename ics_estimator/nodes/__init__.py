"""The executables: each runs one part as a ROS node."""
