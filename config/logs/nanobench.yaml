# The columns of NanoBench, by Syed Izzat Ullah and Jose Baca: a Crazyflie 2.1 under Vicon. Copy it for your own logs.
# Its motor columns are left out: they hold PWM, which is not a share of thrust.
format: 1
columns:
  time: t
  position: [px, py, pz]
  quaternion: [qx, qy, qz, qw]
  gyro: [imu_gyro_x, imu_gyro_y, imu_gyro_z]
  accel: [imu_acc_x, imu_acc_y, imu_acc_z]
  velocity: [vx, vy, vz]
  onboard_velocity: [est_stateEstimate_vx, est_stateEstimate_vy, est_stateEstimate_vz]
units:
  accel: g
