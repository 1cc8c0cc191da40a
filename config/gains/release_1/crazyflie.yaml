# From `ics tune --vehicle crazyflie --gains default`. Tried in simulation only.
/position_controller:
  ros__parameters:
    gains:
      x:
        k1: 2.35
        k2: 2.14
        gamma: 2.74
      y:
        k1: 2.35
        k2: 2.14
        gamma: 2.74
      z:
        k1: 17.6
        k2: 2.57
        gamma: 4.39
    jerk_feedforward: true
    delay_compensation: true
/attitude_controller:
  ros__parameters:
    gains:
      roll:
        k1: 29.3
        k2: 0.762
        gamma: 6.06
      pitch:
        k1: 29.3
        k2: 0.762
        gamma: 6.06
      yaw:
        k1: 3.24
        k2: 2.95
        gamma: 7.65
    lag_compensation: true
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 4.92
    torque_bandwidth: 1.18
