# Two circles of 0.75 m radius that start at the hover point, with no payload or wind. It suits any vehicle.
format: 1
name: circle
mission:
  height_m: 1.0
  climb_s: 5.0
  path: {shape: circle, size_m: [0.75, 0.75, 0.0], period_s: 8.0, loops: 2, ramp_s: 3.0}
  landing_s: 5.0
