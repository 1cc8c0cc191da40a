# For a Crazyflie on its own firmware, with room for 15 ms more delay and for a hover command that is 30% out.
# Its rate loop is the firmware's, so of the attitude gains only k1 acts. Tried in simulation only.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 2.0, k2: 2.0, gamma: 0.5}
      y: {k1: 2.0, k2: 2.0, gamma: 0.5}
      z: {k1: 2.5, k2: 2.5, gamma: 0.8}
    jerk_feedforward: true
    delay_compensation: true
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 9.0, k2: 9.0, gamma: 0.0}
      pitch: {k1: 9.0, k2: 9.0, gamma: 0.0}
      yaw: {k1: 1.5, k2: 1.5, gamma: 0.0}
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 1.5
    lift_bandwidth: 4.0
