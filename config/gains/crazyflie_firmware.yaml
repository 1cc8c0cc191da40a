# For a Crazyflie on its own firmware. Tried in simulation only. Of the attitude gains only k1 acts.
# They are soft on purpose: the real firmware's rate loop rings at 25 rad/s, more than our model of it does.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 2.0, k2: 1.5, gamma: 0.3}
      y: {k1: 2.0, k2: 1.5, gamma: 0.3}
      z: {k1: 2.5, k2: 2.2, gamma: 0.8}
    jerk_feedforward: true
    delay_compensation: true
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 5.0, k2: 1.0, gamma: 0.0}
      pitch: {k1: 5.0, k2: 1.0, gamma: 0.0}
      yaw: {k1: 1.5, k2: 1.0, gamma: 0.0}
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 1.5
    lift_bandwidth: 4.0
