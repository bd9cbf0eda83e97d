"""The ROS parts that several nodes use."""
