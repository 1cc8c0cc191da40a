"""`ics launch`."""

import os
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter

from ics_common.errors import InputError
from ics_tools.launching.arguments import ARGUMENTS
from ics_tools.ros.availability import require_ros


def add_arguments(parser: ArgumentParser) -> None:
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.add_argument("kind", choices=list(ARGUMENTS))
    parser.add_argument("assignments", metavar="name:=value", nargs="*")
    parser.epilog = "\n\n".join(
        f"arguments of {kind}:\n" + "\n".join(f"  {a.name + ':=' + a.default:<24}{a.description}" for a in arguments)
        for kind, arguments in ARGUMENTS.items()
    )


def run(arguments: Namespace) -> int:
    require_ros()
    from ics_tools.launching.plan import make_plan
    from ics_tools.launching.supervisor import supervise
    from ics_tools.ros.neighbours import refuse_beside_a_link
    from ics_tools.ros.transport import launch_variables

    values: dict[str, str] = {}
    for assignment in arguments.assignments:
        name, separator, value = assignment.partition(":=")
        if not separator:
            raise InputError(f"'{assignment}' is not a launch argument. Write name:=value.")
        if name in values:
            raise InputError(f"{name} is given twice. Keep one.")
        values[name] = value
    plan = make_plan(arguments.kind, values)
    refuse_beside_a_link(plan)
    return supervise(plan, launch_variables(plan, os.environ))
