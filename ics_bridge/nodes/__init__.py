"""ROS nodes: each converts messages, calls one plain object and publishes."""
