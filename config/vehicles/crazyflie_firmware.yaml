# A brushed Crazyflie 2.1+ with a marker deck, flown through Bitcraze's firmware with its stock gains.
# Tried against that firmware in simulation only. Nothing here was measured by us.
# "RotorPy" is rotorpy/vehicles/crazyflie_params.py in RotorPy 3.0.0.
# "Firmware" is src/platform/interface/platform_defaults_cf2.h in bitcraze/crazyflie-firmware.
format: 1
name: crazyflie_firmware
gains: crazyflie_firmware
mass_kg: 0.033                              # firmware: 29 g; and a guess of 4 g for the deck and its markers
inertia_kg_m2: [1.43e-5, 1.43e-5, 2.89e-5]  # RotorPy

onboard:
  firmware: crazyflie
  commands: rates                           # or attitude
  hover_command: 0.67                       # a share of 65535, which is 0.12 N a motor in the firmware of 2026

control:
  rate_hz: 100                              # the most at which the firmware logs
  command_delay_s: 0.005                    # with imu.delay_s, a guess for the radio and the firmware's filters

rotors:                                     # RotorPy: an X with 43 mm arms. M1 to M4, as the firmware mixes them.
  - {name: front_right, position_m: [0.0304, -0.0304], spin: ccw}
  - {name: back_right, position_m: [-0.0304, -0.0304], spin: cw}
  - {name: back_left, position_m: [-0.0304, 0.0304], spin: ccw}
  - {name: front_left, position_m: [0.0304, 0.0304], spin: cw}

motors:
  max_thrust_n: 0.144                       # RotorPy: 2.3e-8 N/(rad/s)^2 at 2500 rad/s
  max_torque_nm: 0.001                      # firmware: 0.007 m times the thrust
  bandwidth_rad_s: 13.9                     # RotorPy: a time constant of 0.072 s

battery:                                    # one LiPo cell; guesses, but for low_v
  full_v: 4.2
  empty_v: 3.3
  rated_v: 3.7
  low_v: 3.2                                # firmware
  capacity_ah: 0.25
  resistance_ohm: 0.12
  max_current_a: 5.5

drag:
  coefficient_kg_m: 0.001                   # guess

limits:                                     # our choice
  tilt_deg: 25
  cut_tilt_deg: 60
  thrust_share: 0.91                        # the firmware caps thrust at 60000
  speed_m_s: 1.5
  yaw_rate_deg_s: 90
  geofence_min_m: [-3.0, -3.0, -0.5]        # set these to your room
  geofence_max_m: [3.0, 3.0, 3.5]

estimator:                                  # our choice
  mass_kg: [0.026, 0.042]
  com_m: 0.006
  inertia_factor: [0.7, 1.6]
