<?xml version="1.0" encoding="UTF-8"?>
<!-- Subscribers acknowledge ten times a second. For simulation with Fast DDS 2 (Jazzy). -->
<profiles xmlns="http://www.eprosima.com">
  <data_reader profile_name="lockstep" is_default_profile="true">
    <times>
      <heartbeatResponseDelay>
        <sec>0</sec>
        <nanosec>100000000</nanosec>
      </heartbeatResponseDelay>
    </times>
  </data_reader>
</profiles>
