# The controller in simulation. docs/parameters.md lists every parameter; docs/tuning.md says which to turn.
/**:
  ros__parameters:
    model: ""             # empty: the default arm's; paper: the paper's RBF model and controller
    autostart: true       # driver.launch.py turns this off
    solver: auto          # daqp where it is installed, or else osqp
    horizon: 20           # steps

    # A model brings the weights that its fit chose; one that is set here wins.
    # These four may be changed while it runs.
    # angle_weight: 10000.0
    # velocity_weight: 6.0
    # torque_weight: 0.022  # higher is gentler, and stands more delay
    # observer_rate: 17.0   # 1/s; 0 turns the observer off

    adapt: false          # true: learn a payload while running
    delay: -1.0           # s from command to effect; -1 takes the model's
    plot_rate: 25.0       # Hz
