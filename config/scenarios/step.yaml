# A quick move of 0.5 m along x, then time to watch it settle. It suits any vehicle.
format: 1
name: step
mission:
  height_m: 1.0
  climb_s: 5.0
  path: {shape: step, size_m: [0.5, 0.0, 0.0], wait_s: 2.0, period_s: 1.5, hold_s: 8.0}
  landing_s: 5.0
