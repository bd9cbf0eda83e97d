"""The twins, from their URDFs to the tours, beside computed torque told every true value."""
