# For a Crazyflie on its own firmware, with room for 15 ms more delay and for a hover command that is 30% out.
# Its rate loop is the firmware's, so of the attitude gains only k1 acts. Tried in simulation only.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 3.4, k2: 2.2, gamma: 0.2}
      y: {k1: 3.4, k2: 2.2, gamma: 0.2}
      z: {k1: 3.0, k2: 2.2, gamma: 0.8}
    jerk_feedforward: true
    delay_compensation: true
    setpoint_prediction: 4.0
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 8.0, k2: 1.0, gamma: 0.0}
      pitch: {k1: 8.0, k2: 1.0, gamma: 0.0}
      yaw: {k1: 1.5, k2: 1.0, gamma: 0.0}
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 1.5
    lift_bandwidth: 4.0
    rotor_drag: true
