/position_controller:
  ros__parameters:
    gains:
      x: {k1: 1.1, k2: 1.1, gamma: 0.5}
      y: {k1: 1.1, k2: 1.1, gamma: 0.5}
      z: {k1: 2.0, k2: 2.0, gamma: 0.8}
    jerk_feedforward: true
    delay_compensation: true
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 6.0, k2: 10.0, gamma: 0.0}
      pitch: {k1: 6.0, k2: 10.0, gamma: 0.0}
      yaw: {k1: 2.0, k2: 2.0, gamma: 0.0}
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 6.0
