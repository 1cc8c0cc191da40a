# figure_eight on a vehicle with the flaws of an ordinary lab quadrotor, of which the flight software is told nothing.
format: 1
name: figure_eight_rough
roughness: 1.0
mission:
  height_m: 1.0
  climb_s: 5.0
  path: {shape: figure_eight, size_m: [1.0, 0.5, 0.0], period_s: 15.0, loops: 3, ramp_s: 3.0}
  landing_s: 5.0
payload: {mass_kg: 0.2, position_m: [0.05, 0.05, -0.1]}
wind: {speed_m_s: 5.0, towards_deg: 45.0, start_s: 11.0, rise_s: 1.0}
