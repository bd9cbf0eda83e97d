"""What a simulator may add to an arm file, and the simulator nodes' own settings."""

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


@dataclass(frozen=True)
class SimulatorSettings(Settings):
    """The simulator node's own."""

    rate: float = setting(
        200.0, "Rate of the states, Hz; in lockstep, for the MuJoCo node too.", low=1, high=5000
    )
    lockstep: bool = setting(
        False, "Publish /clock and wait for each command; the MuJoCo node does too."
    )


@dataclass(frozen=True)
class MujocoSettings(Settings):
    """The MuJoCo node's own."""

    update_rate: float = setting(1000.0, "Rate of its cycle, Hz.", low=50, high=2000)
    publish_velocities: bool = setting(True, "False: leave the velocities empty.")
    encoders: str = setting("both", "Which to publish.", choices=("both", "link", "motor"))
