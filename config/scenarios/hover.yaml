# Climb, hold still and land, with no payload or wind. It suits any vehicle.
format: 1
name: hover
mission:
  height_m: 1.0
  climb_s: 5.0
  path: {shape: hover, hold_s: 10.0}
  landing_s: 5.0
