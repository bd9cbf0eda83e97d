"""The default law: MPC on a re-lifted Koopman model. Start reading at `law.py`."""
