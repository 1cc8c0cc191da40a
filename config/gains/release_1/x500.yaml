# From `ics tune --vehicle x500 --gains default --bandwidth 5`. Tried in simulation only.
/position_controller:
  ros__parameters:
    gains:
      x:
        k1: 1.91
        k2: 1.24
        gamma: 0.291
      y:
        k1: 1.91
        k2: 1.24
        gamma: 0.291
      z:
        k1: 1.85
        k2: 1.83
        gamma: 0.851
    jerk_feedforward: true
    delay_compensation: true
/attitude_controller:
  ros__parameters:
    gains:
      roll:
        k1: 25.5
        k2: 8.31
        gamma: 9.65
      pitch:
        k1: 25.5
        k2: 8.31
        gamma: 9.65
      yaw:
        k1: 6.47
        k2: 5.53
        gamma: 28.8
    lag_compensation: true
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 12.0
    torque_bandwidth: 1.89
