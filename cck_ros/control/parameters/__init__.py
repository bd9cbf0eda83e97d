"""Builds and checks the plain data of `cck_ros.realtime`, from a model, an arm and settings."""
