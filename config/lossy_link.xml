<?xml version="1.0" encoding="UTF-8"?>
<!--
  Makes Fast DDS repair a lost message within 0.1 s instead of 3 s. On every host, before any node:
    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/lossy_link.xml
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <publisher profile_name="lossy_link" is_default_profile="true">
    <times>
      <heartbeatPeriod>
        <sec>0</sec>
        <nanosec>100000000</nanosec>
      </heartbeatPeriod>
    </times>
  </publisher>
</profiles>
