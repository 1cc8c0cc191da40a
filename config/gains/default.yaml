# The QBall-2's own gains, used when none are named: the paper's law, stiffer, with every addition on.
# They give the least error in gusts that 30° of margin and quiet motors under vibration allow.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 6.9, k2: 2.6, gamma: 0.1}
      y: {k1: 6.9, k2: 2.6, gamma: 0.1}
      z: {k1: 5.5, k2: 4.5, gamma: 1.0}
    jerk_feedforward: true
    delay_compensation: true
    velocity_filter: 23.0
    setpoint_prediction: 10.5
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 15.1, k2: 2.45, gamma: 2.7}
      pitch: {k1: 15.1, k2: 2.45, gamma: 2.7}
      yaw: {k1: 3.0, k2: 2.0, gamma: 1.0}
    lag_compensation: true
    lead_ratio: 1.7
    tilt_lead_ratio: 4.25
    rate_filter: 51.0
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 0.5
    lift_bandwidth: 4.0
    torque_bandwidth: 2.4
    rotor_drag: true
