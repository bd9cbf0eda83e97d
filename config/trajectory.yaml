# The circle itself is in the arm file.
/**:
  ros__parameters:
    look_ahead: 1.0       # s in each message; four are sent a second
    start_delay: 0.5      # s before the arm sets off
