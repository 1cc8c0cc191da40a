<?xml version="1.0" encoding="UTF-8"?>
<!-- No type look-up, and subscribers acknowledge ten times a second. For simulation with Fast DDS 3 (Kilted). -->
<profiles xmlns="http://www.eprosima.com">
  <data_reader profile_name="lockstep" is_default_profile="true">
    <times>
      <heartbeat_response_delay>
        <sec>0</sec>
        <nanosec>100000000</nanosec>
      </heartbeat_response_delay>
    </times>
  </data_reader>
  <participant profile_name="no_type_lookup" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>disabled</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
