<?xml version="1.0"?>
<!-- The tutorial's arm: a waist, a shoulder and an elbow under gravity, with a reach of 0.75 m.
     As in most URDFs, nothing here describes the motors' inertia or friction. -->
<robot name="three_link">
  <material name="grey"><color rgba="0.35 0.35 0.35 1"/></material>
  <material name="blue"><color rgba="0 0.45 0.7 1"/></material>
  <material name="orange"><color rgba="0.9 0.6 0 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0 0.075"/>
      <geometry><cylinder radius="0.09" length="0.15"/></geometry>
      <material name="grey"/>
    </visual>
  </link>

  <joint name="waist" type="revolute">
    <parent link="base_link"/>
    <child link="turret"/>
    <origin xyz="0 0 0.15"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="60" velocity="3"/>
  </joint>

  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="3"/>
      <inertia ixx="0.013" iyy="0.013" izz="0.0054" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.06" length="0.2"/></geometry>
      <material name="grey"/>
    </visual>
  </link>

  <!-- At zero the arm points straight up. Positive angles lean it towards x. -->
  <joint name="shoulder" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.3" upper="1.7" effort="60" velocity="3"/>
  </joint>

  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.2"/>
      <mass value="2.5"/>
      <inertia ixx="0.034" iyy="0.034" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.2"/>
      <geometry><cylinder radius="0.04" length="0.4"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.2" upper="2.7" effort="30" velocity="3"/>
  </joint>

  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.175"/>
      <mass value="1.5"/>
      <inertia ixx="0.016" iyy="0.016" izz="0.0007" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.175"/>
      <geometry><cylinder radius="0.03" length="0.35"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.05" length="0.1"/></geometry>
      <material name="grey"/>
    </visual>
  </link>

  <joint name="tip_mount" type="fixed">
    <parent link="forearm"/>
    <child link="tip"/>
    <origin xyz="0 0 0.35"/>
  </joint>

  <link name="tip">
    <visual>
      <geometry><sphere radius="0.035"/></geometry>
      <material name="orange"/>
    </visual>
  </link>
</robot>
