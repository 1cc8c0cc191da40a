# Shakes every axis in turn, near the hover point, for `ics identify`. Fly it unladen and in still air.
format: 1
name: identify
mission:
  height_m: 1.0
  climb_s: 4.0
  path: {shape: identify, wait_s: 2.0}
  landing_s: 4.0
