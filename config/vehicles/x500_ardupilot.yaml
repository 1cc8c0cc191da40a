# The X500 of x500.yaml, flown through ArduPilot. Tried against ArduCopter in simulation only.
# "PX4" is models/x500 and models/x500_base in PX4/PX4-gazebo-models, itself a model for a simulator.
format: 1
name: x500_ardupilot
gains: x500_ardupilot
mass_kg: 2.064                           # PX4: a body of 2 kg and four rotors of 16 g
inertia_kg_m2: [0.0239, 0.0239, 0.044]   # PX4: the body's, with the rotors added as point masses

onboard:
  firmware: ardupilot
  commands: rates                        # or attitude
  hover_command: 0.53                    # MOT_THST_HOVER; this one follows from the motors and battery below
  rate_p: [0.135, 0.135, 0.6]            # ATC_RAT_*_P. Roll and pitch are stock. With stock yaw gains,
  rate_i: [0.135, 0.135, 0.06]           # ATC_RAT_*_I  this frame's heading swings.
  angle_p: [4.5, 4.5, 2.0]               # ATC_ANG_*_P

control:
  rate_hz: 200                           # of HIGHRES_IMU: every second turn of ArduPilot's loop
  command_delay_s: 0.005                 # guess: a serial line, or good Wi-Fi

imu:
  delay_s: 0.015                         # 11 ms of it is INS_GYRO_FILTER and INS_ACCEL_FILTER at 20 Hz

rotors:                                  # PX4; also ArduPilot's order for an X
  - {name: front_right, position_m: [0.174, -0.174], spin: ccw}
  - {name: back_left, position_m: [-0.174, 0.174], spin: ccw}
  - {name: front_left, position_m: [0.174, 0.174], spin: cw}
  - {name: back_right, position_m: [-0.174, -0.174], spin: cw}

motors:
  max_thrust_n: 8.55                     # PX4: 8.55e-6 N/(rad/s)^2 at 1000 rad/s
  max_torque_nm: 0.137                   # PX4: 0.016 m times the thrust
  bandwidth_rad_s: 40.0                  # PX4: the slower of its two time constants, 0.025 s
  idle: 0.02                             # guess

battery:                                 # four LiPo cells; all guesses
  full_v: 16.8
  empty_v: 14.0
  rated_v: 14.8
  low_v: 14.0
  capacity_ah: 5.0
  resistance_ohm: 0.02
  max_current_a: 40.0

drag:
  coefficient_kg_m: 0.03                 # guess

limits:                                  # our choice
  tilt_deg: 30
  cut_tilt_deg: 50
  speed_m_s: 3.0
  yaw_rate_deg_s: 90
  geofence_min_m: [-3.0, -3.0, -0.5]     # set these to your room
  geofence_max_m: [3.0, 3.0, 3.5]

estimator:                               # our choice
  mass_kg: [1.6, 3.0]
  com_m: 0.04
  inertia_factor: [0.7, 1.6]
