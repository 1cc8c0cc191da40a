"""Sensor fusion and parameter estimation."""
