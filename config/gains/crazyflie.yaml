# From `ics tune --vehicle crazyflie --gains default`. Tried in simulation only.
/position_controller:
  ros__parameters:
    gains:
      x:
        k1: 4.47
        k2: 4.47
        gamma: 0.0798
      y:
        k1: 4.47
        k2: 4.47
        gamma: 0.0798
      z:
        k1: 4.8
        k2: 4.8
        gamma: 0.611
    jerk_feedforward: true
    delay_compensation: true
    velocity_filter: 38.5
    setpoint_prediction: 9.96
/attitude_controller:
  ros__parameters:
    gains:
      roll:
        k1: 23.9
        k2: 3.03
        gamma: 4.71
      pitch:
        k1: 23.9
        k2: 3.03
        gamma: 4.71
      yaw:
        k1: 3.09
        k2: 3.09
        gamma: 3.58
    lag_compensation: true
    lead_ratio: 1.58
    tilt_lead_ratio: 5.0
    rate_filter: 250.0
/parameter_estimator:
  ros__parameters:
    quick_adaptation: true
    disturbance_observer: true
    force_bandwidth: 2.0
    torque_bandwidth: 1.6
    lift_bandwidth: 6.0
    rotor_drag: true
