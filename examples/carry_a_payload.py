"""Run a fast lap with 2 kg that the model does not know, with and without learning it."""

import cck_ros

for adapt in (False, True):
    # Any node parameter is a keyword. `payload` is told only to the simulated arm.
    run = cck_ros.simulate(period=2.5, payload=2.0, adapt=adapt)
    print(f"With adapt={adapt}, the mean tip error is {1e3 * run.mean_error:.3f} mm.")
