PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# A sourced ROS 2 is used as it is. The PyPI wheels of rclpy are for machines without one.
SOURCED := $(shell $(PYTHON) -c "import rclpy" 2>/dev/null && echo yes)
ROS := $(if $(SOURCED),,ros,)

.PHONY: demo test lint docs benchmark

demo: $(VENV)/has-fast+daqp
	@if $(BIN)/python -c "import rclpy" 2>/dev/null; then \
		$(BIN)/cck demo --plot demo.png; \
	else \
		echo "There are no rclpy wheels for this platform, so this runs the same loop without ROS."; \
		$(BIN)/cck simulate --plot demo.png; \
	fi

test: $(VENV)/has-fast+daqp+bags+xacro+urdf+mujoco+test
	$(BIN)/python -m pytest -n 3 --dist loadgroup

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/has-fast+daqp
	$(BIN)/python docs/write_parameters.py

benchmark: $(VENV)/has-fast+daqp+urdf+mujoco+benchmarks
	$(BIN)/python -m benchmarks $(NAMES)

$(BIN)/python:
	$(PYTHON) -m venv $(if $(SOURCED),--system-site-packages) $(VENV)

# The file's name lists the extras that it stands for.
$(VENV)/has-%: setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$(ROS)$$(echo $* | tr + ,)]"
	@touch $@
