PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Everything started from here stays on this machine.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# Set by the ROS wheels of another environment, it would stop ours from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint

demo: $(VENV)/.demo
	$(BIN)/ics launch sim scenario:=figure_eight gains:=paper_tuned real_time_factor:=0

test: lint
	$(BIN)/pytest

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
