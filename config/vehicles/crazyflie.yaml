# Bitcraze Crazyflie 2.x with its brushed motors, for simulation. Nothing here was measured by us.
# "RotorPy" is rotorpy/vehicles/crazyflie_params.py in RotorPy 3.0.0.
# "Firmware" is src/platform/interface/platform_defaults_cf2.h in bitcraze/crazyflie-firmware.
# The sections left out (imu, mocap, control) take their defaults, which are guesses for this vehicle.
format: 1
name: crazyflie
gains: crazyflie
mass_kg: 0.03                               # RotorPy
inertia_kg_m2: [1.43e-5, 1.43e-5, 2.89e-5]  # RotorPy

rotors:                                     # RotorPy: an X with 43 mm arms. The order and the spins are assumed.
  - {name: front_right, position_m: [0.0304, -0.0304], spin: ccw}
  - {name: back_right, position_m: [-0.0304, -0.0304], spin: cw}
  - {name: back_left, position_m: [-0.0304, 0.0304], spin: ccw}
  - {name: front_left, position_m: [0.0304, 0.0304], spin: cw}

motors:
  max_thrust_n: 0.144                       # RotorPy: 2.3e-8 N/(rad/s)^2 at 2500 rad/s
  max_torque_nm: 0.00086                    # firmware: 0.00596 m times the thrust. RotorPy has 5.7 times as much.
  bandwidth_rad_s: 13.9                     # RotorPy: a time constant of 0.072 s
  idle: 0.02                                # guess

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
  tilt_deg: 30
  cut_tilt_deg: 60
  speed_m_s: 2.0
  yaw_rate_deg_s: 180
  geofence_min_m: [-3.0, -3.0, -0.5]        # set these to your room
  geofence_max_m: [3.0, 3.0, 3.5]

estimator:                                  # our choice
  mass_kg: [0.024, 0.045]
  com_m: 0.006
  inertia_factor: [0.7, 1.6]
