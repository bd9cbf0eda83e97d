"""What a joint does to torque, one effect a file. The law, the guards and the fit share them."""
