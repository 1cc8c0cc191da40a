# The path of figure_eight with no payload or wind. It suits any vehicle.
format: 1
name: figure_eight_unladen
mission:
  height_m: 1.0
  climb_s: 5.0
  path: {shape: figure_eight, size_m: [1.0, 0.5, 0.0], period_s: 15.0, loops: 3, ramp_s: 3.0}
  landing_s: 5.0
