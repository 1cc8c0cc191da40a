# For the X500 on ArduPilot, commanded by rates. Tried in simulation only.
# Of the attitude gains only k1 acts. It is low because ArduPilot holds an angle of its own beneath our rates.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 4.0, k2: 3.0, gamma: 0.1}
      y: {k1: 4.0, k2: 3.0, gamma: 0.1}
      z: {k1: 4.5, k2: 3.5, gamma: 1.0}
    jerk_feedforward: true
    delay_compensation: true
    setpoint_prediction: 5.0
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 3.5, k2: 1.0, gamma: 0.0}
      pitch: {k1: 3.5, k2: 1.0, gamma: 0.0}
      yaw: {k1: 0.7, k2: 1.0, gamma: 0.0}
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 1.5
    lift_bandwidth: 5.0
    rotor_drag: true
