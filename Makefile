# Every target sets up $(VENV) first. To try another Python or distribution:
#   make test PYTHON=python3.10 WHEELS=ros-kilted VENV=/tmp/kilted
PYTHON ?= python3
VENV ?= .venv
WHEELS ?= ros
BIN := $(abspath $(VENV))/bin

# Under a sourced ROS its own rclpy is used: the wheels must never lie over it.
comma := ,
ROS_EXTRA := $(if $(ROS_DISTRO),,$(WHEELS)$(comma))
READY := $(VENV)/.ready-$(or $(ROS_DISTRO),$(WHEELS))
# An environment that was set up for another ROS is emptied first.
SWITCHING := $(if $(filter-out $(READY),$(wildcard $(VENV)/.ready-*)),--clear)
INSTALL := "$(BIN)/pip" install --quiet --disable-pip-version-check --editable

export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# The wheels set these two for the environment they are in, and this is another one.
ifdef _ROS_WHEELS_BOOTSTRAP_COMPLETE
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE LD_LIBRARY_PATH
endif

.PHONY: demo setup lint test test-ubuntu bench reference

demo: setup
	@"$(BIN)/rls-forgetting" loop --config case1 --out out/demo
	@"$(BIN)/rls-forgetting" loop --config rough_air --out out/demo/rough_air

setup: $(READY)

$(READY): setup.py setup.cfg
	@echo "Setting up $(VENV); the first time takes a minute or two."
	@$(PYTHON) -m venv $(SWITCHING) $(if $(ROS_DISTRO),--system-site-packages) "$(VENV)"
	@$(INSTALL) ".[$(ROS_EXTRA)px4,ardupilot,jsbsim,test,lint]"
	@touch $@

$(VENV)/.bench: $(READY)
	@$(INSTALL) ".[bench]"
	@touch $@

lint: setup
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/lint-imports" --no-cache --no-logo
	"$(BIN)/mypy"
	"$(BIN)/mypy" --scripts-are-modules launch/*.launch.py

# The node tests spend much of their time waiting for DDS, each on a domain of its own.
test: lint
	"$(BIN)/pytest" --numprocesses 4 --dist worksteal

# The commands, on the packages that an Ubuntu ships: make test-ubuntu UBUNTU=22.04 PYTHON=python3.10
UBUNTU ?= 24.04
OLD := $(abspath $(VENV))-ubuntu-$(UBUNTU)
PINS := $(abspath .ci/versions/ubuntu-$(UBUNTU).txt)
test-ubuntu:
	$(PYTHON) -m venv "$(OLD)"
	PIP_CONSTRAINT="$(PINS)" "$(OLD)/bin/pip" install --quiet --editable ".[px4,ardupilot,test]"
	"$(OLD)/bin/pytest" --numprocesses 2 test/logs test/test_progress.py test/cli/test_identify*.py \
		test/cli/test_inspect.py test/cli/test_simulate.py test/cli/test_compare.py

BENCH ?= rough_air estimator_speed straight_flight node_speed node_memory node_onboard
bench: $(VENV)/.bench
	for name in $(BENCH); do "$(BIN)/python" -m benchmarks.$$name || exit; done

reference: setup
	"$(BIN)/python" -m rls_forgetting.parameters.tables docs/reference.md
