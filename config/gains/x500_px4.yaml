# For the X500 on PX4, commanded by rates. Tried in simulation only.
# Of the attitude gains only k1 acts.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 4.6, k2: 3.4, gamma: 0.1}
      y: {k1: 4.6, k2: 3.4, gamma: 0.1}
      z: {k1: 4.5, k2: 3.5, gamma: 1.0}
    jerk_feedforward: true
    delay_compensation: true
    setpoint_prediction: 4.0
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 9.0, k2: 1.0, gamma: 0.0}
      pitch: {k1: 9.0, k2: 1.0, gamma: 0.0}
      yaw: {k1: 1.5, k2: 1.0, gamma: 0.0}
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 3.0
    lift_bandwidth: 5.0
    rotor_drag: true
