"""The simulated vehicle and its surroundings."""
