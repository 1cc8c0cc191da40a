# The paper's experiment: the payload is dropped in the middle of a sideways move.
# The payload and its release are the paper's. The path is assumed.
# Times count from the start of the climb.
format: 1
name: payload_drop
mission:
  height_m: 1.0
  climb_s: 5.0
  path: {shape: step, size_m: [1.0, 1.0, 0.0], wait_s: 7.0, period_s: 12.0, hold_s: 4.0}
  landing_s: 5.0
payload: {mass_kg: 0.2, position_m: [0.0, 0.0, -0.1], release_s: 18.0}
