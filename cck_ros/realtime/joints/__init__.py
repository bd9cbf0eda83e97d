"""Models of a joint's torque, one effect a file. The law, the guards and the fit share them."""
