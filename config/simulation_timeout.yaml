# For a controller that runs beside the simulator: there, a busy machine is no dropout.
/**:
  ros__parameters:
    state_timeout: 0.5    # s
