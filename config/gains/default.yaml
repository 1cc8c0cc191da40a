# The QBall-2's own gains, used when none are named: the paper's law, stiffer, with every addition on.
# They give the least error in gusts that 30° of margin and quiet motors under vibration allow.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 6.15, k2: 3.3, gamma: 0.05}
      y: {k1: 6.15, k2: 3.3, gamma: 0.05}
      z: {k1: 5.2, k2: 5.1, gamma: 1.0}
    jerk_feedforward: true
    delay_compensation: true
    velocity_filter: 25.0
    setpoint_prediction: 9.7
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 16.2, k2: 2.7, gamma: 1.5}
      pitch: {k1: 16.2, k2: 2.7, gamma: 1.5}
      yaw: {k1: 3.0, k2: 2.0, gamma: 1.0}
    lag_compensation: true
    lead_ratio: 2.0
    tilt_lead_ratio: 5.4
    rate_filter: 55.0
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 0.45
    lift_bandwidth: 6.0
    torque_bandwidth: 1.6
    rotor_drag: true
