PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# A sourced ROS 2 is used as it is. The PyPI wheels of rclpy are for machines without one.
SOURCED := $(shell $(PYTHON) -c "import rclpy" 2>/dev/null && echo yes)
ROS := $(if $(SOURCED),,ros,)
# ROS's compiled messages need the system's numpy, so pip must find extras that suit it.
KEEP := $(if $(SOURCED),numpy==$(shell $(PYTHON) -c "import numpy; print(numpy.__version__)"))
TESTING := fast+daqp+bags+hdf5+parquet+xacro+mujoco+test$(if $(SOURCED),,+urdf+franka+interfaces)
# Packages are installed without bytecode (see below). Many containers set this, and every process
# would then spend seconds compiling its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test warm lint docs benchmark

demo: $(VENV)/has-fast
	@if $(BIN)/python -c "import rclpy" 2>/dev/null; then \
		$(BIN)/cck demo --plot demo.png; \
	else \
		echo "There are no rclpy wheels for this platform, so this runs the same loop without ROS."; \
		$(BIN)/cck simulate --plot demo.png; \
	fi

install: $(VENV)/has-$(TESTING) $(VENV)/has-lint

test: warm
	$(BIN)/python -m pytest -n 3 --dist loadgroup

warm: $(VENV)/has-$(TESTING)
	$(BIN)/python test/warm.py

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/has-fast
	$(BIN)/python docs/write_parameters.py

benchmark: $(VENV)/has-fast+daqp+urdf+mujoco+franka+benchmarks
	$(BIN)/python -m benchmarks $(NAMES)

$(BIN)/python:
	$(PYTHON) -m venv $(if $(SOURCED),--system-site-packages) $(VENV)

# The file's name lists the extras that it stands for. Compiling every module's bytecode would take
# most of the time, so Python is left to compile those that it imports.
$(VENV)/has-%: setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check $(KEEP) \
		-e ".[$(ROS)$$(echo $* | tr + ,)]"
	@touch $@
