# For the X500 on PX4 or ArduPilot with `onboard.commands: attitude`. Tried in simulation only.
# No rate is fed forward there, so the tilt lags, and x and y must be slower. The rest is the vehicle's own.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 2.2, k2: 1.4, gamma: 0.1}
      y: {k1: 2.2, k2: 1.4, gamma: 0.1}
/parameter_estimator:
  ros__parameters:
    force_bandwidth: 1.5
