"""`ics sweep`."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ics_common.errors import InputError
from ics_tools.commands.common import (
    add_json_argument,
    add_setup_arguments,
    add_trajectory_file_argument,
    add_world_argument,
    trajectory_options,
)
from ics_tools.output import make_folder, need, user_path, warn, write_csv
from ics_tools.ownership import ResultFolder
from ics_tools.progress import progress_bar
from ics_tools.sweep.cases import MAX_SEED, ROBUSTNESS, SHORT_NAMES, Sweep, Variable
from ics_tools.sweep.journal import Journal
from ics_tools.sweep.results import HEADINGS, error_rows, outcome_line, summarize, write_sweep_page
from ics_tools.sweep.runner import run_sweep

EARLIER_GAINS = (
    "The shipped gains have been retuned since this sweep began. All of its cases use the gains that it began with. "
    "To fly today's, name another folder with --out."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "--vary takes any name that --set does, and also gains, controller, seed, payload_offset_m, "
        f"payload_bearing_deg, {', '.join(SHORT_NAMES)}. Run the same command again to resume."
    )
    parser.add_argument("scenario", nargs="?", default="", help="a shipped scenario or a file (default: figure_eight)")
    add_setup_arguments(parser)
    add_world_argument(parser)
    add_trajectory_file_argument(parser, "fly this path in place of the scenario's")
    parser.add_argument(
        "--vary", metavar="NAME=VALUES", action="append", default=[], help="a,b,c or low..high or low..high:count"
    )
    parser.add_argument("--robustness", action="store_true", help="vary payload, wind, delay and model errors")
    parser.add_argument("--samples", metavar="N", type=int, default=0, help="draw N cases in place of the full grid")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="seeds the draws and the noise (default: 0)")
    parser.add_argument("--out", metavar="DIR", type=user_path, default="sweep", help="(default: sweep)")
    parser.add_argument("--jobs", metavar="N", type=int, default=0, help="local processes (default: every core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", default="", help="a Dask scheduler to use instead")
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    if min(arguments.samples, arguments.jobs) < 0:
        raise InputError("--samples and --jobs cannot be negative. Give whole numbers from 0.")
    if not 0 <= arguments.seed <= MAX_SEED:
        raise InputError(f"--seed is {arguments.seed}. Give a whole number from 0 to {MAX_SEED}.")
    variables = [Variable.parse(text) for text in arguments.vary]
    names = [variable.name for variable in variables]
    if arguments.robustness:
        variables += [variable for variable in map(Variable.parse, ROBUSTNESS) if variable.name not in names]
    samples = arguments.samples or (200 if arguments.robustness else 0)
    scenario = arguments.scenario or ("hover" if arguments.trajectory else "figure_eight")
    sweep = Sweep(
        scenario,
        arguments.gains,
        arguments.vehicle,
        arguments.set,
        variables,
        samples,
        arguments.seed,
        world=arguments.world,
        controller=arguments.controller,
        trajectory=trajectory_options(arguments),
    )
    sweep.check()
    need("plotly")
    out = make_folder(arguments.out)
    table, page = out / "sweep.csv", out / "sweep.html"
    results = ResultFolder(out, page.name)
    results.require_free([table.name, page.name])
    journal = Journal(out / "journal.txt", sweep)
    remark = " ".join([*([EARLIER_GAINS] if journal.sweep.release else []), *sweep.remarks()])
    if remark:
        warn(remark)
    with progress_bar(sweep.size, "case") as progress:
        rows = run_sweep(journal, arguments.jobs, arguments.scheduler, progress)
    title = f"Sweep of {Path(arguments.trajectory or scenario).stem}"
    with results.drafted() as draft:
        write_csv(draft / table.name, list(rows[0]), [list(row.values()) for row in rows])
        write_sweep_page(draft / page.name, title, [variable.name for variable in variables], rows, remark)
    summary = summarize(rows)
    if arguments.json:
        print(json.dumps(summary | {"csv": str(table), "page": str(page)}))
    else:
        print(outcome_line(summary))
        for first, *cells in (HEADINGS, *error_rows(summary)):
            print(f"  {first:<32}" + "".join(f"{cell:>8}" for cell in cells))
        print(f"Wrote {table} and {page}")
    return int(any(row["outcome"] != "landed" for row in rows))
