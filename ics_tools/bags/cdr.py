"""ROS messages as bytes, by the `rosbags` library. The types used here are the same in Jazzy and later."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ics_tools.output import need

_NUMPY_NAMES = {"byte": "uint8", "char": "uint8"}


@cache
def type_store() -> Any:
    typesys = need("rosbags.typesys")
    return typesys.get_typestore(typesys.Stores.ROS2_JAZZY)


def definition(type_name: str) -> tuple[str, str]:
    """A type's `.msg` text and its hash. Both are empty for a type that is not a standard one."""
    store = type_store()
    if type_name not in store.types:
        return "", ""
    return store.generate_msgdef(type_name, ros_version=2)[0], store.hash_rihs01(type_name)


def new_message(type_name: str) -> Any:
    """A blank message, for the encoders in `ics_common.messages`."""
    return _maker(type_name)()


def serialize(message: Any) -> bytes:
    return bytes(type_store().serialize_cdr(message, message.__msgtype__))


@cache
def _maker(type_name: str) -> Callable[[], Any]:
    store = type_store()
    kind = store.types[type_name]
    if type_name == "geometry_msgs/msg/Quaternion":
        return partial(kind, 0.0, 0.0, 0.0, 1.0)
    blanks = [_blank(*description) for _, description in store.fielddefs[type_name][1]]
    return lambda: kind(*[blank() for blank in blanks])


def _blank(kind: Any, detail: Any) -> Callable[[], Any]:
    if kind.name == "NAME":
        return _maker(detail)
    if kind.name == "BASE":
        plain: dict[str, type] = {"string": str, "bool": bool, "float32": float, "float64": float}
        return plain.get(detail[0], int)
    (item_kind, item), length = detail
    count = length if kind.name == "ARRAY" else 0
    if item_kind.name == "BASE" and item[0] != "string":
        return partial(np.zeros, count, _NUMPY_NAMES.get(item[0], item[0]))
    blank = _blank(item_kind, item)
    return lambda: [blank() for _ in range(count)]
