"""What an arm is: its settings, links, actuators and driver, its URDF, and its model."""
