# The QBall-2's own gains, used when none are named: the paper's law, stiffer, with every addition on.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 2.6, k2: 2.6, gamma: 0.5}
      y: {k1: 2.6, k2: 2.6, gamma: 0.5}
      z: {k1: 5.0, k2: 4.0, gamma: 1.0}
    jerk_feedforward: true
    delay_compensation: true
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 18.5, k2: 1.8, gamma: 1.0}
      pitch: {k1: 18.5, k2: 1.8, gamma: 1.0}
      yaw: {k1: 4.0, k2: 2.0, gamma: 1.0}
    lag_compensation: true
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 3.0
    torque_bandwidth: 3.0
