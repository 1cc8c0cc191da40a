"""Stand-ins for PX4 and ArduPilot. They speak real MAVLink, and fail where the real ones do.

They take poses as they arrive, so they do not show what PX4's time synchronization does.
"""
