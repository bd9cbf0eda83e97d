"""The controller and the recorder, around the compiled period of `cck_ros.realtime`."""
