# From `ics tune --vehicle x500 --gains default`. Tried in simulation only.
/position_controller:
  ros__parameters:
    gains:
      x:
        k1: 3.87
        k2: 3.87
        gamma: 0.0601
      y:
        k1: 3.87
        k2: 3.87
        gamma: 0.0601
      z:
        k1: 6.52
        k2: 6.52
        gamma: 1.98
    jerk_feedforward: true
    delay_compensation: true
    velocity_filter: 28.0
    setpoint_prediction: 11.7
/attitude_controller:
  ros__parameters:
    gains:
      roll:
        k1: 20.4
        k2: 2.4
        gamma: 2.97
      pitch:
        k1: 20.4
        k2: 2.4
        gamma: 2.97
      yaw:
        k1: 6.07
        k2: 4.62
        gamma: 7.69
    lag_compensation: true
    lead_ratio: 1.0
    tilt_lead_ratio: 3.25
    rate_filter: 63.9
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 2.0
    torque_bandwidth: 0.5
    lift_bandwidth: 6.0
    rotor_drag: true
