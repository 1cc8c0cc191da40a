"""Find out what type of message someone else's topic has."""

from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

from ics_common import topics
from ics_common.errors import InputError
from ics_common.ros.wire import message_class
from ics_common.topics import Topic


def check_foreign_name(node: Any, name: str) -> None:
    """Raises `InputError` unless this can be someone else's topic."""
    try:
        validate_topic_name(name)
    except InvalidTopicNameException:
        raise InputError(f"'{name}' is not a ROS topic. Use letters, digits, _ and /.") from None
    resolve = node.resolve_topic_name
    if resolve(name) in {resolve(topic.name) for topic in topics.ALL}:
        raise InputError(f"{resolve(name)} is the flight's own output. Remap the driver's topic.")


def as_published(node: Any, topic: Topic[Any]) -> Topic[Any] | None:
    """The topic in the type that it is published with; `None` while nobody publishes it. Raises `InputError`."""
    assert topic.for_type is not None
    for publisher in node.get_publishers_info_by_topic(node.resolve_topic_name(topic.name)):
        typed = topic.for_type(publisher.topic_type)
        try:
            message_class(typed.type)
        except (ImportError, AttributeError):
            cure = "Source the driver's workspace in this terminal too."
            raise InputError(f"{topic.name} is a {typed.type}, which is not installed here. {cure}") from None
        return typed
    return None
