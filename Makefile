PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A worker takes whole files, whose tests share their flights. Each claims a ROS domain in test/conftest.py.
JOBS ?= auto
PYTEST := $(BIN)/pytest --numprocesses=$(JOBS) --maxprocesses=8 --dist=loadfile
OUT := out/demo_$(shell date +%Y%m%d_%H%M%S)

# Everything started from here stays on this machine.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# Set by the ROS wheels of another environment, it would stop ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.NOTPARALLEL:
.PHONY: demo test test-slow test-all test-install lint bench

demo: $(VENV)/.demo
	$(BIN)/ics launch sim scenario:=figure_eight real_time_factor:=0 record:=true out:=$(OUT)
	$(BIN)/ics report $(OUT)/bag --namespace /

test: lint
	$(PYTEST) -m 'not slow and not install'

test-slow: $(VENV)/.dev
	$(PYTEST) -m 'slow and not install' --durations=10

test-all: test test-slow

test-install: $(VENV)/.dev
	$(BIN)/pytest -m install test/test_install.py

bench: export OPENBLAS_NUM_THREADS := 1
bench: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/ros_timing.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --use-pep517 --editable '.[ros]'
	touch $@

$(VENV)/.dev: setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --use-pep517 --editable '.[ros,natnet,dask,dev]'
	touch $@ $(VENV)/.demo
