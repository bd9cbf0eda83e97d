<!-- The default arm, which the shipped model describes, with a ball for a tool and a wall at
     x = 1.15 m. Each tendon is a gear of 10 and a spring. -->
<mujoco>
  <option timestep="0.001" integrator="RK4" cone="elliptic"/>
  <default>
    <joint axis="0 0 1"/>
    <geom friction="0.2"/>
  </default>
  <worldbody>
    <geom type="plane" size="1 1 1" pos="1.17 0 0" zaxis="-1 0 0"/>
    <body>
      <joint name="link1"/>
      <inertial pos="0.5 0 0" mass="5" diaginertia="0.002 0.41667 0.41667"/>
      <body pos="1 0 0">
        <joint name="link2"/>
        <inertial pos="0.4 0 0" mass="4" diaginertia="0.002 0.21333 0.21333"/>
        <body name="tool" pos="0.8 0 0"><geom size="0.02" mass="0.001"/></body>
      </body>
    </body>
    <body>
      <joint name="rotor1" damping="0.01"/>
      <inertial pos="0 0 0" mass="1" diaginertia="0.01 0.01 0.01"/>
    </body>
    <body>
      <joint name="rotor2" damping="0.01"/>
      <inertial pos="0 0 0" mass="1" diaginertia="0.01 0.01 0.01"/>
    </body>
  </worldbody>
  <tendon>
    <fixed stiffness="20"><joint joint="rotor1" coef="1"/><joint joint="link1" coef="-10"/></fixed>
    <fixed stiffness="20"><joint joint="rotor2" coef="1"/><joint joint="link2" coef="-10"/></fixed>
  </tendon>
  <actuator><motor joint="rotor1"/><motor joint="rotor2"/></actuator>
  <keyframe><key qpos="-0.49 1.78 -4.9 17.8"/></keyframe>
</mujoco>
