# The arm file's joint, speed and torque limits hold as well. Start small on a real arm.
/**:
  ros__parameters:
    duration: 120.0       # s
    record_rate: 200.0    # Hz
    amplitude: [0.8]      # rad either side of the starting pose
    speed: [1.5]          # rad/s
    dither: 0.03          # random torque, as a share of torque_limit; --identify needs it
    floor: 0.0            # m over the base; the links stay above it
