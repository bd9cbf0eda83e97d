"""How a simulated arm may differ from its arm file, and the simulator nodes' settings."""

from dataclasses import dataclass

from cck_ros.core.settings import Numbers, Settings, setting


@dataclass(frozen=True)
class Imperfections(Settings):
    """Ways in which a simulated arm departs from its arm file, unknown to the controller."""

    position_noise: float = setting(0.0, "Standard deviation of each angle, rad.", low=0, high=1)
    velocity_noise: float = setting(0.0, "The same for each velocity, rad/s.", low=0, high=10)
    quantisation: float = setting(0.0, "Step of each encoder, rad.", low=0, high=1)
    command_delay: float = setting(0.0, "From a command to its effect, s.", low=0, high=1)
    jitter: float = setting(0.0, "Further delay, uniform from 0 to this, s.", low=0, high=1)
    motor_lag: float = setting(0.0, "Time constant of the current loop, s.", low=0, high=1)
    friction: float = setting(0.0, "Further Coulomb friction at each motor, N·m.", low=0, high=100)
    payload: float = setting(0.0, "Point mass at the tip, kg.", low=0, high=1000)
    stiffness_scale: float = setting(1.0, "True over stated stiffness.", low=0.01, high=100)
    inertia_scale: float = setting(1.0, "True over stated rotor inertia.", low=0.01, high=100)
    noise_seed: int = setting(0, "Seed of the noise and the jitter.", low=0)
    motor_quantisation: float = setting(
        0.0, "Step of each motor encoder, rad at the rotor. 0: as quantisation.", low=0, high=1
    )
    velocity_filter: float = setting(
        0.0,
        "Report velocities as 1 kHz differences of the encoders, smoothed so that each new "
        "difference has this share. 0: report the true velocities.",
        low=0,
        high=1,
    )
    stamp_jitter: float = setting(
        0.0, "Standard deviation of each state's stamp, s.", low=0, high=0.01
    )
    command_loss: float = setting(0.0, "Share of the commands that are lost.", low=0, high=0.9)
    torque_bits: int = setting(
        0, "Resolution of a command between its limits, in bits. 0: exact.", low=0, high=32
    )
    torque_gain: float = setting(1.0, "True over commanded torque.", low=0.1, high=10)
    torque_saturation: float = setting(
        0.0, "Share of the torque that is lost at the limit, by a square law.", low=0, high=0.3
    )
    dead_band: float = setting(
        0.0, "A drive ignores this share of its torque limit about zero.", low=0, high=0.5
    )
    gravity_scale: float = setting(
        1.0, "What a compensating driver adds, over the links' gravity torque.", low=0, high=2
    )
    backlash: float = setting(
        0.0, "MuJoCo: free play to either side of each spring, rad at the link.", low=0, high=0.1
    )
    spring_damping: float = setting(
        0.0, "MuJoCo: damping across each spring, N·m·s/rad at the link.", low=0, high=1000
    )
    mass_scale: float = setting(1.0, "MuJoCo: true over stated link mass.", low=0.1, high=10)
    tool_mass: float = setting(
        0.0, "MuJoCo: mass of a tool that the URDF lacks, kg.", low=0, high=1000
    )
    tool_offset: Numbers = setting(
        (0.0, 0.0, 0.0), "MuJoCo: the tool's centre of mass in the tip link's frame, m."
    )
    gear_stiffness: Numbers = setting(
        (),
        "MuJoCo: springs in the gears of an arm that is declared rigid, N·m/rad. Empty: none.",
        positive=True,
    )
    encoder_side: str = setting(
        "motor", "MuJoCo: where the encoder is, given gear_stiffness.", choices=("motor", "link")
    )
    table_frequency: float = setting(
        0.0, "MuJoCo: the base rocks and twists at this frequency, Hz. 0: fixed.", low=0, high=100
    )
    tool_frequency: float = setting(
        0.0, "MuJoCo: tool_mass is on springs of this frequency, Hz. 0: fixed.", low=0, high=100
    )
    mode_damping: float = setting(
        0.0,
        "MuJoCo: damping ratio of the first mode of the gears, the table and the tool. "
        "0: 0.03, but none for an elastic arm's springs.",
        low=0,
        high=1,
    )
    friction_scale: float = setting(
        1.0, "MuJoCo: a factor on all the motors' friction, as from warming up.", low=0, high=10
    )
    presliding: float = setting(
        0.0, "MuJoCo: pre-sliding displacement of LuGre friction, rad.", low=0, high=0.1
    )
    breakaway: float = setting(1.0, "MuJoCo: static over sliding friction.", low=1, high=5)
    load_friction: float = setting(
        0.0, "MuJoCo: further Coulomb friction, as a share of the gear's load.", low=0, high=0.5
    )
    viscous_exponent: float = setting(
        1.0, "MuJoCo: exponent of the speed in viscous friction.", low=0.3, high=2
    )
    ripple: Numbers = setting(
        (), "MuJoCo: amplitudes of torque ripple, as shares of the torque limit.", low=0, high=0.5
    )
    ripple_cycles: Numbers = setting(
        (), "MuJoCo: each ripple's cycles per turn of the link.", positive=True
    )
    cable_stiffness: Numbers = setting((0.0,), "MuJoCo: a cable's pull on a link, N·m/rad.", low=0)
    cable_slack: Numbers = setting((0.0,), "MuJoCo: where the cable is slack, rad from home.")
    wrist_friction: float = setting(
        0.0, "MuJoCo: Coulomb friction on the sum of the last two joints, N·m.", low=0, high=100
    )
    wrist_damping: float = setting(
        0.0, "MuJoCo: viscous friction on that sum, N·m·s/rad.", low=0, high=100
    )
    wrist_inertia: float = setting(0.0, "MuJoCo: inertia on that sum, kg·m².", low=0, high=100)
    surface_stiffness: float = setting(
        0.0, "MuJoCo: a level surface that the tip can touch, N/m. 0: none.", low=0, high=1e6
    )
    surface_depth: float = setting(0.0, "MuJoCo: how far it lies under the tip at home, m.")
    surface_damping: float = setting(60.0, "MuJoCo: its damping, N·s/m.", low=0, high=1000)
    surface_friction: float = setting(0.3, "MuJoCo: its friction coefficient.", low=0, high=2)
    hole_offset: Numbers = setting(
        (), "MuJoCo: x and y of a chamfered hole in it, from the tip at home, m. Empty: none."
    )
    push_force: Numbers = setting((0.0, 0.0, 0.0), "MuJoCo: a push on the tip, N in base axes.")
    push_start: float = setting(
        0.0, "MuJoCo: when it starts, s from the simulation's start.", low=0
    )
    push_duration: float = setting(1.0, "MuJoCo: how long it lasts, s.", positive=True)


@dataclass(frozen=True)
class SimulatorSettings(Settings):
    """The settings of the simulator node."""

    rate: float = setting(
        200.0, "Rate of the states, Hz; in lockstep, for the MuJoCo node too.", low=1, high=5000
    )
    lockstep: bool = setting(
        False, "Publish /clock and wait for each command; the MuJoCo node does too."
    )


@dataclass(frozen=True)
class MujocoSettings(Settings):
    """The settings of the MuJoCo node."""

    update_rate: float = setting(1000.0, "Rate of its cycle, Hz.", low=50, high=2000)
    publish_velocities: bool = setting(True, "False: leave the velocities empty.")
    encoders: str = setting("both", "Which to publish.", choices=("both", "link", "motor"))
