"""Stand-ins for a vehicle's end of a link."""
