"""Fly faults in the rough world, half of the seeds in the built-in world and half in MuJoCo.

    python benchmarks/faults.py random              # 1,000 flights with one or two random faults each
    python benchmarks/faults.py table               # every row of docs/safety.md over 20 seeds
    python benchmarks/faults.py random --case 417   # one flight again, with its events

Run the same command again to resume. Flights with the same seed are alike until their first fault, so that part is
flown once, and the process is forked for each of them.
"""

import argparse
import gc
import json
import os
import sys
import traceback
from collections import Counter, defaultdict
from dataclasses import replace
from math import dist, inf
from pathlib import Path
from typing import NamedTuple

import fault_cases
from tqdm import tqdm

from ics_common import topics
from ics_common.files.document import Entry
from ics_common.files.schema import convert
from ics_common.packets import WATCHDOG
from ics_common.signals import Phase
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight
from quad_sim.faults import Fault

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
import fault_table

WORLDS = ("builtin", "mujoco")
NEVER = Fault("nan_commands", at_s=86_400.0)
"""A flight is wired for faults only if it has one from the start."""
RAISED = {"outcome": "raised", "failsafes": []}
GIVE_UP_S = 60.0
CLIMB_S = 3.0
TABLE_LANDS_AFTER_S = 2.0
"""A row that is still on its path this long after its fault, and after its failsafes are due, is told to land."""


class Case(NamedTuple):
    number: int
    seed: int
    settings: tuple
    faults: tuple[Fault, ...]
    land_at_s: float = inf

    @property
    def beginning(self):
        """Cases for which this is the same are one flight until their first timed fault."""
        return repr((self.seed, self.settings, [fault for fault in self.faults if fault.at_s is None]))

    @property
    def timed(self):
        return [fault for fault in self.faults if fault.at_s is not None]

    @property
    def parts_at_s(self):
        return min((fault.at_s for fault in self.timed), default=0.0) - 0.05


def read_faults(value):
    return convert(tuple[Fault, ...], Entry.of(value, "faults"), "faults", None)


def random_cases(count):
    for number in range(count):
        seed = number // fault_cases.CASES_PER_SEED
        yield Case(number, seed, tuple(fault_cases.settings(seed).items()), read_faults(fault_cases.faults(number)))


def table_cases(seeds):
    for seed in range(seeds):
        for index, row in enumerate(fault_table.ROWS):
            settings, faults = (*fault_table.MISSION, *row.settings), read_faults(f"[{row.fault}]")
            start = max((fault.at_s or 0.0 for fault in faults), default=0.0) or CLIMB_S
            yield Case(1000 * seed + index, seed, settings, faults, start + max(TABLE_LANDS_AFTER_S, row.reaction))


def begin(case, arguments):
    settings = [*case.settings, ("scenario.roughness", 1), *arguments.set]
    setup = load_setup("figure_eight", arguments.gains, arguments.vehicle, settings, case.seed)
    faults = (NEVER, *(fault for fault in case.faults if fault.at_s is None))
    world = arguments.world or WORLDS[case.seed % 2]
    flight = Flight(replace(setup, scenario=replace(setup.scenario, faults=faults), world=world))
    events = []
    flight.autopilot.graph.tap(topics.EVENTS, events.append)
    return flight, events


def finish(case, flight, events):
    """Add the case's timed faults, and fly until the vehicle is down."""
    simulator, manager = flight.simulator, flight.autopilot.manager
    for fault in case.timed:
        simulator.script.add(fault)
    there, land_at_s = simulator.truth.position, case.land_at_s
    highest, end = there[2], simulator.t + GIVE_UP_S
    while not flight.finished and simulator.t < end and not (events and events[-1].name == "crash"):
        flight.step()
        highest = max(highest, simulator.truth.position[2])
        if flight.time > land_at_s and manager.state.phase is Phase.PATH:
            land_at_s = inf
            manager.land()
    summary = flight.scorer.summary()
    times = [event.t for event in events if event.name.startswith("fault/")]
    failsafes = [event.t for event in events if event.name.startswith("failsafe/")]
    return {
        "case": case.number,
        "outcome": summary.outcome,
        "failsafes": [failsafe["name"] for failsafe in summary.failsafes],
        "reaction_s": max(failsafes[-1] - times[0], 0.0) if failsafes and times else None,
        "error_m": max(summary.max_error_m),
        "drift_m": dist(there[:2], simulator.truth.position[:2]),
        "highest_m": highest,
        "touchdown_m_s": summary.touchdown_speed_m_s,
    }


def in_child(work):
    """Run this in a copy of the process, and wait for it."""
    gc.freeze()  # A collection in the child would touch, and so copy, every page.
    if child := os.fork():
        gc.unfreeze()
        os.waitpid(child, 0)
        return
    try:
        work()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def fly(cases, arguments, journal):
    groups = defaultdict(list)
    for case in cases:
        groups[case.beginning].append(case)

    def keep(case, flight, events):
        line = json.dumps(finish(case, flight, events))
        with journal.open("a") as file:
            file.write(f"{line}\n")

    for group in tqdm(groups.values(), disable=None):
        flight, events = begin(group[0], arguments)
        for case in sorted(group, key=lambda case: case.parts_at_s):
            while case.timed and flight.time < case.parts_at_s and not flight.finished:
                flight.step()
            in_child(lambda case=case, flight=flight, events=events: keep(case, flight, events))


def read_journal(journal):
    lines = journal.read_text().splitlines() if journal.exists() else []
    return {(result := json.loads(line))["case"]: result for line in lines}


def unavoidable(case, result):
    """The fault that no software on this computer can land from, if the case has one."""
    for fault in case.faults:
        if fault.kind in ("rotor_failure", "stop"):
            return fault.kind
        starves = (fault.duration_s or inf) >= WATCHDOG or "link_lost" in result["failsafes"]
        if starves and (fault.node == "qball2_bridge" or fault.kind == "link_down"):
            return "lost bridge" if fault.node else "lost link"
    return ""


def print_random(cases, results):
    tally, others = Counter(), []
    for case in cases:
        result = results.get(case.number, RAISED)
        cause = unavoidable(case, result) if result["outcome"] == "crashed" else ""
        tally[f"{result['outcome']} {cause}".strip()] += 1
        if result["outcome"] in ("crashed", "incomplete", "raised") and not cause:
            others.append((case, result))
    print(", ".join(f"{count} {name}" for name, count in tally.most_common()))
    for case, result in others:
        faults = "; ".join(f"{fault} at {fault.at_s:g} s" for fault in case.faults)
        speed, wind = result.get("touchdown_m_s") or 0.0, dict(case.settings)["scenario.wind"]["speed_m_s"]
        print(f"{case.number}: {result['outcome']} at {speed:.1f} m/s, wind {wind}: {faults} {result['failsafes']}")


def print_table(cases, results):
    """Rows of one kind share a line, with the worst of their figures. The journal has each flight's."""
    print("| Faults | Failsafes | Outcome | Worst error, cm | Drift, m | Touch-down, m/s |\n|" + "---|" * 6)
    kinds, exceptions = defaultdict(list), []
    for case in cases:
        row, result = fault_table.ROWS[case.number % 1000], results.get(case.number, RAISED)
        kinds[row.failsafes, row.outcome, row.stray > 0.01].append((row.name, result))
        if (result["outcome"], tuple(result["failsafes"])) != (row.outcome, row.failsafes):
            exceptions.append(f"{case.number}: {row.name}: {result['outcome']} {result['failsafes']}")
    for (failsafes, outcome, _), flown in kinds.items():
        error, drift, speed = (
            max(result.get(key) or 0.0 for _, result in flown) for key in ("error_m", "drift_m", "touchdown_m_s")
        )
        cells = [
            "; ".join(dict(flown)),
            ", ".join(f"`{name}`" for name in failsafes),
            outcome,
            f"{100.0 * error:.0f}" if outcome == "landed" else "",
            f"{drift:.1f}" if outcome in ("failsafe", "crashed") else "",
            f"{speed:.2f}" if speed else "",
        ]
        print("| " + " | ".join(cells) + " |")
    print(f"\n{len(exceptions)} of {len(cases)} flights differ from their row", *exceptions, sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("campaign", choices=("random", "table"))
    parser.add_argument("--count", type=int, help="random cases (default: 1000), or the table's seeds (default: 20)")
    parser.add_argument("--case", type=int, help="fly this case alone, and print its events")
    parser.add_argument("--world", choices=WORLDS, help="(default: each for half of the seeds)")
    parser.add_argument("--gains")
    parser.add_argument("--vehicle", default="qball2")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--out", type=Path, help="the journal; remove it to start again (default: out/CAMPAIGN.jsonl)")
    arguments = parser.parse_args()
    if arguments.campaign == "random":
        cases, report = list(random_cases(arguments.count or 1000)), print_random
    else:
        cases, report = list(table_cases(arguments.count or 20)), print_table
    if arguments.case is not None:
        case = next((case for case in cases if case.number == arguments.case), None)
        if case is None:
            parser.error(f"there is no case {arguments.case}")
        flight, events = begin(case, arguments)
        while flight.time < case.parts_at_s and case.timed and not flight.finished:
            flight.step()
        result = finish(case, flight, events)
        for event in events:
            print(f"{event.t - flight.autopilot.manager.state.takeoff_time:7.2f} {event.name}: {event.message}")
        print(json.dumps(result))
        return
    journal = arguments.out or Path("out") / f"{arguments.campaign}.jsonl"
    journal.parent.mkdir(parents=True, exist_ok=True)
    done = read_journal(journal)
    fly([case for case in cases if case.number not in done], arguments, journal)
    report(cases, read_journal(journal))


if __name__ == "__main__":
    main()
