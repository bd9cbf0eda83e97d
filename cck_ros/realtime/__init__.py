"""One control period, as functions of plain data. Start reading at `step.py`.

Nothing here allocates, raises an exception or holds a string, so all of it compiles to machine
code. Throughout, N counts the joints, n is the length of the model's state x, and H is the horizon.
"""
