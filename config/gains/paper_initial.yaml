# The first gains of Kourani and Daher (2021), with the paper's law and nothing more.
/position_controller:
  ros__parameters:
    gains:
      x: {k1: 1.0, k2: 1.0, gamma: 0.4}
      y: {k1: 1.0, k2: 1.0, gamma: 0.4}
      z: {k1: 2.6, k2: 0.4, gamma: 0.4}
/attitude_controller:
  ros__parameters:
    gains:
      roll: {k1: 30.0, k2: 0.3, gamma: 1.0}
      pitch: {k1: 30.0, k2: 0.3, gamma: 1.0}
      yaw: {k1: 4.0, k2: 1.0, gamma: 1.0}
