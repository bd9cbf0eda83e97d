<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS without shared memory, whose health check can hold messages up for a third of a second
  when a process joins. fastdds_udp.sh turns this on; see docs/deployment.md.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>cck_udp</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="cck_udp" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>cck_udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- A discovery range of LOCALHOST adds shared memory back. This leaves it unused. -->
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
