"""Stand-ins for PX4 and ArduPilot. They speak real MAVLink, and fail where the real ones do."""
