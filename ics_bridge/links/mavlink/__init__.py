"""The link to PX4 and ArduPilot. It reads no clock and never sleeps, so it also runs in simulated time."""
