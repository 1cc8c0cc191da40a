# Quanser QBall-2. "Paper" is Kourani and Daher (2021). Every other figure is assumed, not measured.
format: 1
name: qball2
gains: default
mass_kg: 1.76                      # paper
inertia_kg_m2: [0.03, 0.03, 0.04]  # paper

rotors:                            # paper: a plus layout with 0.2 m arms; x is forward and y left
  - {name: back, position_m: [-0.2, 0.0], spin: cw}
  - {name: front, position_m: [0.2, 0.0], spin: cw}
  - {name: left, position_m: [0.0, 0.2], spin: ccw}
  - {name: right, position_m: [0.0, -0.2], spin: ccw}

motors:
  max_thrust_n: 13.0               # paper: K_t
  max_torque_nm: 0.4               # paper: K_Q
  bandwidth_rad_s: 15.0            # the older QBall-X4's
  idle: 0.02

battery:
  full_v: 12.6
  empty_v: 10.5
  rated_v: 12.0
  low_v: 10.5                      # the stock model's warning
  capacity_ah: 5.4
  resistance_ohm: 0.02
  max_current_a: 100.0

drag:
  coefficient_kg_m: 0.04
  point_m: [0.01, 0.0, 0.01]

control:
  rate_hz: 200
  command_delay_s: 0.005

imu:
  delay_s: 0.005
  gyro_noise_rad_s: 0.005
  accel_noise_m_s2: 0.2
  gyro_bias_rad_s: 0.01
  accel_bias_m_s2: 0.05

mocap:
  rate_hz: 100
  delay_s: 0.015
  position_noise_m: 0.0003
  attitude_noise_deg: 0.2
  jitter_s: 0.0                    # about 0.002 for a driver that stamps on arrival
  up_axis: z                       # y for poses in Motive's own axes
  marker_offset_m: [0.0, 0.0, 0.0]
  marker_rotation_deg: [0.0, 0.0, 0.0]

link:                              # inferred from the stock model, never tried: run `ics check`
  byte_order: little
  motor_slots: [3, 2, 0, 1]        # back, front, left and right are outputs 11003, 11002, 11000 and 11001
  gyro_axes: [x, y, z]
  accel_axes: [x, y, z]
  thrust_curve: [[0.0, 0.0], [1.0, 1.0]]

limits:
  tilt_deg: 25
  cut_tilt_deg: 40                 # the stock model's cut
  thrust_share: 0.85
  speed_m_s: 2.0
  yaw_rate_deg_s: 120
  geofence_min_m: [-3.0, -3.0, -0.5]  # set these to your room
  geofence_max_m: [3.0, 3.0, 3.5]

estimator:
  mass_kg: [1.3, 3.2]
  com_m: 0.04
  inertia_factor: [0.7, 1.6]
