"""A plan as a description for `ros2 launch`."""

import os
from functools import partial
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ics_common.environment import use_active_environment
from ics_tools.launching.arguments import ARGUMENTS
from ics_tools.launching.description import verdict
from ics_tools.launching.plan import make_plan
from ics_tools.ros.neighbours import refuse_beside_a_link
from ics_tools.ros.transport import launch_variables
from launch import LaunchDescription


def describe(kind: str) -> Any:
    declarations = [
        DeclareLaunchArgument(argument.name, default_value=argument.default, description=argument.description)
        for argument in ARGUMENTS[kind]
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions, args=[kind])])


def _actions(context: Any, kind: str) -> list[Any]:
    use_active_environment()
    plan = make_plan(
        kind, {argument.name: context.launch_configurations[argument.name] for argument in ARGUMENTS[kind]}
    )
    refuse_beside_a_link(plan)
    environment = launch_variables(plan, os.environ)
    common = {"output": "screen", "additional_env": environment, "sigterm_timeout": str(plan.exit_timeout_s)}
    programs = [ExecuteProcess(cmd=program.command, name=program.name, **common) for program in plan.programs]
    return programs + [
        Node(
            package="ics_quadrotor",
            executable=node.name,
            arguments=list(node.hosted),
            namespace=plan.namespace or None,
            parameters=[
                {
                    name: ParameterValue(value, value_type=type(value))
                    for name, value in node.parameters.items()
                    if value != ""
                }
            ],
            on_exit=partial(_on_exit, node.name),
            **common,
        )
        for node in plan.nodes
    ]


def _on_exit(name: str, event: Any, context: Any) -> list[Any]:
    if context.is_shutdown:
        return []
    status, words = verdict(name, event.returncode)
    if status:
        # An exception is the only way to make `ros2 launch` end with a status other than 0.
        raise RuntimeError(words)
    return [Shutdown(reason="The flight has ended.")]
