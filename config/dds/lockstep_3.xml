<?xml version="1.0" encoding="UTF-8"?>
<!-- Subscribers acknowledge ten times a second. The sim launch uses it with Fast DDS 3, which Kilted has. -->
<profiles xmlns="http://www.eprosima.com">
  <data_reader profile_name="lockstep" is_default_profile="true">
    <times>
      <heartbeat_response_delay>
        <sec>0</sec>
        <nanosec>100000000</nanosec>
      </heartbeat_response_delay>
    </times>
  </data_reader>
</profiles>
