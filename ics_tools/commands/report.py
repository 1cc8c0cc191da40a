"""`ics report`."""

import json
import shutil
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ics_tools.bags.info import flown_with
from ics_tools.commands.common import add_json_argument
from ics_tools.flight.summary import format_summary
from ics_tools.output import make_folder, need, user_path, warn
from ics_tools.ownership import ResultFolder
from ics_tools.pages.page import graph_objects
from ics_tools.pages.printing import write_figures
from ics_tools.report.advice import Review, review
from ics_tools.report.document import build_page
from ics_tools.report.export import ADVISED_GAINS, export_flight, export_summaries
from ics_tools.report.record import FlightRecord, load_record, name_records

PAGE = "report.html"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("bags", metavar="BAG", type=Path, nargs="+", help="a rosbag2 folder, or an .mcap or .db3 file")
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=user_path,
        help="write report.html and CSV files here (default: BAG_report, or BAG_comparison, beside the first bag)",
    )
    parser.add_argument("--namespace", metavar="NS", help="the vehicle to take from a bag with several")
    parser.add_argument("--figures", action="store_true", help="also write each figure as PDF and SVG, in figures/")
    add_json_argument(parser)


def run(arguments: Namespace) -> int:
    graph_objects()  # A missing library is better named before a long read than after it.
    if arguments.figures:
        need("matplotlib")
    records = [load_record(path, arguments.namespace) for path in arguments.bags]
    name_records(records)
    reviews = [review(record) for record in records]
    several = len(records) > 1
    out = make_folder(arguments.out or _beside(records[0].path, several))
    names = [f"flight_{number}" if several else "" for number in range(1, len(records) + 1)]
    with ResultFolder(out, PAGE).drafted() as draft:
        for record, advice, name in zip(records, reviews, names):
            export_flight(record, advice, draft / name)
            for warning in record.warnings:
                warn(warning)
        export_summaries(records, draft)
        built = build_page(records, reviews)
        built.write(draft / PAGE)
        if arguments.figures:
            write_figures(built.figures, draft / "figures")
    folders, page = [out / name for name in names], out / PAGE
    if arguments.json:
        flights = list(map(_as_dict, records, reviews, folders))
        print(json.dumps(({} if several else flights[0]) | {"flights": flights, "page": str(page)}))
    else:
        headings = [f"{record.label}: " if several else "" for record in records]
        texts = map(_as_text, records, reviews, folders)
        print("\n\n".join([*(heading + text for heading, text in zip(headings, texts)), f"report: {page}"]))
    return 0


def _beside(bag: Path, several: bool) -> Path:
    name = bag.stem if bag.is_file() else bag.resolve().name
    folder = bag.parent if bag.name == name or bag.is_file() else bag.resolve().parent
    return folder / f"{name}_{'comparison' if several else 'report'}"


def _as_dict(record: FlightRecord, advice: Review, folder: Path) -> dict[str, Any]:
    return record.summary.as_dict() | {
        "bag": str(record.path),
        "advice": [asdict(piece) for piece in advice.advice],
        "remarks": advice.remarks,
        "advised_gains": str(folder / ADVISED_GAINS) if advice.tuning else None,
        "warnings": record.warnings,
    }


def _as_text(record: FlightRecord, advice: Review, folder: Path) -> str:
    name = record.info.get
    lines = [
        format_summary(
            record.summary, name("scenario", record.label), flown_with(record.info), name("vehicle", "a vehicle")
        ),
        *advice.remarks,
    ]
    for piece in advice.advice:
        lines += [f"{piece.finding} {piece.remedy}", *(f"  {command}" for command in piece.commands)]
    if advice.tuning and not shutil.which("ros2"):
        lines.append("There is no ros2 here: write `ics param` for `ros2 param`.")
    if advice.tuning:
        lines.append(f"The gains with this advice followed are in {folder / ADVISED_GAINS}.")
    return "\n".join(lines)
