"""All that a period reads and writes, as plain data.

`Parameters` never changes while it is in use; a live change swaps in a whole new one. `State` is
the memory from period to period, in which each stage writes only its own part. The caller writes
`Measurement` and `Target`, and reads `Command` and the status.
"""

from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.clock import Beat, Schedule
from cck_ros.realtime.compliance.data import Compliance, ComplianceParameters, ComplianceState
from cck_ros.realtime.dynamics import Chain
from cck_ros.realtime.guards.braking import Braking
from cck_ros.realtime.guards.encoders import EncoderSettings, EncoderWatch
from cck_ros.realtime.guards.external_torque import ExternalTorque
from cck_ros.realtime.guards.learnt_links import LearntLinks
from cck_ros.realtime.guards.oscillation import Swings
from cck_ros.realtime.guards.rate import Rate
from cck_ros.realtime.guards.sign import Signs
from cck_ros.realtime.history import History
from cck_ros.realtime.hold import Hold, HoldSettings
from cck_ros.realtime.joints.actuators import Joints
from cck_ros.realtime.joints.effects import EffectsMemory, JointEffects
from cck_ros.realtime.limit import Demand, Output, OutputSettings
from cck_ros.realtime.load import Load
from cck_ros.realtime.modes import Modes
from cck_ros.realtime.motion.reference import Path
from cck_ros.realtime.mpc.law import MpcParameters, MpcState
from cck_ros.realtime.sense import Sensed, Sensors
from cck_ros.realtime.springs import Springs, Twist

# The status is a sum of these flags.
SEND = 1
"""The command is to be sent. Without this, feedback has never driven, and it need not be."""
PERIOD = 2
"""The sample began a control period, and was neither a repeat nor too early."""
CHANGED = 4
"""The mode or the law has changed since the last status."""
NEEDS_REFERENCE = 8
"""The tracking law is taking over. Start `Target.path` from `State.links`, and call `finish`."""
NEEDS_TORQUE = 16
"""The law is the caller's own. Write `Target.demand`, and call `finish`."""


class GuardSettings(Record):
    """When a guard reports. Torques are in N·m, and arrays have shape (N,) unless stated."""

    detects_faults: bool
    """Whether encoders and oscillations are watched."""
    knows_torques: bool
    """Whether the external torque is estimated too, for contacts and wrong signs."""
    state_timeout: float
    """After this many seconds without a state, the states are stale."""
    largest_error: float
    """The greatest tracking error of a joint, rad."""
    late: float
    """The share of a period for which the previous command still acts, because of the delay."""
    trusted: Array2
    """The least and the greatest link angles and velocities for the law; shape (2, 2N)."""
    contact: Array1
    """The external torque that is a contact, at the link."""
    wrong_sign: Array1
    """The external torque that can prove a wrong sign, at the link."""
    model_error: Array1
    """What the model may leave unexplained while a joint moves, at the link."""
    least_swing: Array1
    """The smallest swing of a motor's torque that counts towards an oscillation."""
    encoders: EncoderSettings
    learnt_links: LearntLinks


class Parameters(Record):
    """The constants of a controller."""

    joints: Joints
    links: Chain
    """The links as best they are known; none if only `GuardSettings.learnt_links` knows them."""
    effects: JointEffects
    springs: Springs
    sensors: Sensors
    guards: GuardSettings
    has_mpc: bool
    """Whether the tracking law is the compiled MPC. If not, the caller supplies its torque."""
    mpc: MpcParameters
    compliance: ComplianceParameters
    hold: HoldSettings
    output: OutputSettings
    torque_scale: Array1
    """The driver's units of command for each N·m at the motor; shape (N,)."""


class Guards(Record):
    """The memory of the guards."""

    rate: Rate
    estimate: ExternalTorque
    effects: EffectsMemory
    encoders: EncoderWatch
    signs: Signs
    swings: Swings
    ripples: Swings
    braking: Braking


class State(Record):
    """The memory of a controller."""

    last_stamp: float
    """The time that was given with the last sample, s."""
    repeats: int
    """How many samples in a row have repeated it."""
    last_given: int
    """`Measurement.given` of the last sample."""
    has_state: bool
    """Whether any period has begun."""
    is_prepared: bool
    """Whether the work that follows the last period has been done."""
    beat: Beat
    schedule: Schedule
    sensed: Sensed
    links: Array1
    """The sensed state of shape (4N,), with any twist of hidden springs taken off its links."""
    twist: Twist
    load: Load
    guards: Guards
    modes: Modes
    carrying: Array1
    """The initial torque of the engaged law, for a bumpless transfer; N·m at the motor, (N,)."""
    reference: Array2
    """``[r, r', r'']`` at the state's time, and then along the plan; shape (H + 2, 3N)."""
    mpc: MpcState
    compliance: ComplianceState
    effects: EffectsMemory
    hold: Hold
    demand: Demand
    output: Output
    history: History


class Measurement(Record):
    """One sample, in the driver's units."""

    time: float
    """Its stamp, s."""
    now: float
    """The present on the same clock, s; NaN if that is no later than the stamp."""
    latency: float
    """For `prepare`: how long after its sample the last command went out, s."""
    given: int
    """A bit for each quarter of the readings that is measured, from the lowest up."""
    readings: Array1
    """The motors' angles and velocities, and then the links'; shape (4N,)."""


class Target(Record):
    """What the arm is to do."""

    payload: Array1
    """The inertial parameters of a stated payload, in the last body's frame; shape (10,)."""
    rotor_inertia: Array1
    """The rotor inertias that set the hold's gains, kg·m²; shape (N,)."""
    demand: Demand
    """The output of a law that the caller computes."""
    has_failed: bool
    """Whether that law has failed, so that `demand` must not be used."""
    compliance: Compliance
    path: Path


class Command(Record):
    """What goes to the driver, in its units. Arrays have shape (N,)."""

    torque: Array1
    position: Array1
    """For the PD of impedance-mode drives, as their encoders read."""
    velocity: Array1
