"""Look at what makes a Koopman model control-coherent, and track a circle with it."""

import numpy as np

import cck_ros

# The model is z⁺ = A z + B u, where z is the state, a constant and 200 radial basis functions.
model = cck_ros.load_model("paper")
print(f"A has shape {model.state_matrix.shape}, and B {model.input_matrix.shape}.")

# B is not fitted. Within one step, torque reaches only the rotors' angles and velocities.
driven = np.flatnonzero(model.input_matrix.any(axis=1))
print(f"The rows of B that are not zero are {driven.tolist()}:")
print(model.input_matrix[driven])

run = cck_ros.simulate(model, radius=0.25)
print(f"On a circle of 25 cm, the mean tip error is {1e3 * run.mean_error:.3f} mm.")
