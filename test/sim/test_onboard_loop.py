"""The model of an autopilot's own loops, and the section of the vehicle file that describes them."""

from math import radians

import pytest

from ics_common.errors import InputError
from ics_common.frames import from_euler, to_euler
from ics_common.signals import CommandLevel
from ics_tools.flight.setup import load_setup
from quad_sim.onboard_loop import OnboardLoop, Target
from quad_sim.simulator import Simulator

VEHICLES = ["x500_px4", "x500_ardupilot"]


def aloft(name, *settings):
    """A vehicle that has climbed for a second, and its hover command."""
    setup = load_setup("hover", vehicle=name, settings=settings)
    vehicle, simulator = setup.vehicle, Simulator(setup.vehicle, setup.scenario, 0)
    loop = OnboardLoop(vehicle, simulator)

    def hold(target, seconds):
        for _ in range(round(seconds / vehicle.period)):
            loop.step(target)
        return simulator.truth

    hold(Target(vehicle.onboard.command_for(1.5)), 1.0)
    return hold, vehicle.onboard.hover_command


@pytest.mark.parametrize("name", VEHICLES)
def test_the_hover_command_holds_the_weight(name):
    hold, hover = aloft(name, "vehicle.drag.coefficient_kg_m=0")
    before = hold(Target(hover), 0.3).velocity[2]
    assert hold(Target(hover), 1.0).velocity[2] == pytest.approx(before, abs=0.15)


@pytest.mark.parametrize("name", VEHICLES)
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_rates_and_attitudes_are_followed(name, axis):
    wanted = tuple(0.1 * (index == axis) for index in range(3))
    hold, hover = aloft(name)
    assert to_euler(hold(Target(hover, wanted), 3.0).attitude)[axis] == pytest.approx(0.3, abs=0.03)
    hold, hover = aloft(name)
    assert to_euler(hold(Target(hover, attitude=from_euler(wanted)), 3.0).attitude) == pytest.approx(
        wanted, abs=radians(1.5)
    )


def test_a_command_acts_after_its_delay_and_none_disarms():
    setup = load_setup("hover", vehicle="x500_ardupilot")
    loop = OnboardLoop(setup.vehicle, Simulator(setup.vehicle, setup.scenario, 0))
    seen = []
    for target in (Target(0.0), Target(0.0), None, None, None):
        loop.step(target, delay=2 * setup.vehicle.period)
        seen.append(max(loop.outputs))
    assert seen == [0.0, 0.0, 0.05, 0.05, 0.0]


def test_the_section_gives_the_level_and_the_thrust_command():
    assert load_setup(vehicle="x500").vehicle.level is CommandLevel.MOTORS
    vehicle = load_setup(vehicle="x500_px4").vehicle
    assert vehicle.level is CommandLevel.RATES
    weight = vehicle.mass_kg * 9.81
    commands = [vehicle.thrust_command(weights * weight) for weights in (-1.0, 0.0, 0.25, 1.0, 9.0)]
    assert commands == pytest.approx([0.0, 0.0, 0.345, 0.69, 1.0], abs=1e-3)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("hover_command=69", "from 0.05 to 0.95"),
        ("hover_command=0.94", "no thrust to climb"),
        ("firmware=betaflight", "cannot be"),
        ("commands=motors", "cannot be"),
        ("rate_p=[250,250,120]", "firmware's units"),
    ],
)
def test_a_bad_section_is_refused(setting, words):
    with pytest.raises(InputError, match=words):
        load_setup(vehicle="x500_px4", settings=[f"vehicle.onboard.{setting}"])
