# Each target sets up .venv first. A sourced ROS 2 is used as it is; otherwise the ROS wheels are
# installed: Kilted's, or Jazzy's with ROS_WHEELS=jazzy.
PYTHON ?= python3
VENV ?= .venv
ROS_WHEELS ?= ros
# More than the cores of a small machine, since the ROS tests mostly wait.
WORKERS ?= 4
BIN := $(VENV)/bin
MESSAGES := $(BIN)/python test/messages/build.py

ifeq ($(and $(ROS_DISTRO),$(shell $(PYTHON) -c 'import rclpy' 2>/dev/null && echo yes)),yes)
# ROS's compiled messages need the NumPy that they were built with.
VENV_FLAGS := --system-site-packages
PINS := numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)')
EXTRAS := plot
export LD_LIBRARY_PATH := $(LD_LIBRARY_PATH):$(abspath $(VENV))/lib
else
EXTRAS := plot,$(ROS_WHEELS),$(ROS_WHEELS)-messages
endif

SOURCES := setup.py $(shell find rfls_ros -name '*.pyx' -o -name '*.hpp')
EXTRAS_test := ,test,lint
EXTRAS_bench := ,test,bench

.PHONY: demo crowd test bench
demo: $(VENV)/.demo
	$(BIN)/rfls demo

crowd: $(VENV)/.demo
	$(MESSAGES) tf2_msgs vision_msgs
	$(BIN)/rfls demo --crowd

# ROS's own pytest plugins do not load under a current pytest.
test: $(VENV)/.test
	$(MESSAGES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist -n $(WORKERS) --dist worksteal

bench: $(VENV)/.bench
	$(MESSAGES) tf2_msgs vision_msgs
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.workloads
	$(BIN)/python -m benchmarks.offline
	$(BIN)/python -m benchmarks.node

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	$(BIN)/pip install --quiet --upgrade pip

$(VENV)/.demo $(VENV)/.test $(VENV)/.bench: $(VENV)/.%: $(SOURCES) | $(BIN)/pip
	@echo "Installing into $(VENV) and compiling the engine; this takes a few minutes."
	$(BIN)/pip install --quiet --editable '.[$(EXTRAS)$(EXTRAS_$*)]' $(PINS)
	@touch $@
