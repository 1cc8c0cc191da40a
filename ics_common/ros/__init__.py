"""Helpers for nodes. Importing these needs ROS."""
