<?xml version="1.0"?>
<!-- The default arm's links: uniform rods of 1 m, 5 kg and 0.8 m, 4 kg in a horizontal plane. -->
<robot name="two_link">
  <material name="grey"><color rgba="0.35 0.35 0.35 1"/></material>
  <material name="blue"><color rgba="0 0.45 0.7 1"/></material>
  <material name="orange"><color rgba="0.9 0.6 0 1"/></material>

  <link name="base_link">
    <visual>
      <geometry><cylinder radius="0.08" length="0.12"/></geometry>
      <material name="grey"/>
    </visual>
  </link>

  <joint name="joint1" type="revolute">
    <parent link="base_link"/>
    <child link="upper_arm"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="200" velocity="6"/>
  </joint>

  <link name="upper_arm">
    <inertial>
      <origin xyz="0.5 0 0"/>
      <mass value="5"/>
      <inertia ixx="0.002" iyy="0.416666666667" izz="0.416666666667" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.5 0 0"/>
      <geometry><box size="1 0.06 0.05"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="joint2" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="1 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="200" velocity="6"/>
  </joint>

  <link name="forearm">
    <inertial>
      <origin xyz="0.4 0 0"/>
      <mass value="4"/>
      <inertia ixx="0.002" iyy="0.213333333333" izz="0.213333333333" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.4 0 0"/>
      <geometry><box size="0.8 0.05 0.04"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <geometry><cylinder radius="0.06" length="0.08"/></geometry>
      <material name="grey"/>
    </visual>
  </link>

  <joint name="tip_mount" type="fixed">
    <parent link="forearm"/>
    <child link="tip"/>
    <origin xyz="0.8 0 0"/>
  </joint>

  <link name="tip">
    <visual>
      <geometry><sphere radius="0.04"/></geometry>
      <material name="orange"/>
    </visual>
  </link>
</robot>
