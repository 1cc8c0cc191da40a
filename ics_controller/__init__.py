"""The control law, its gains, both loops and the flight manager."""
