"""Which changes of a property's type keep its values, and how a value stored before the change is read after it."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

import orjson

from nomure.model.scalars import JSON, Scalar
from nomure.model.schema import Property

_ENUM = "enum"
# By new type: the old types whose values it holds as they are stored, and those whose values it converts.
_AS_STORED = {
    "String": ("ID", _ENUM, "BigInt", "Date", "Time", "DateTime"),
    "ID": ("String", _ENUM, "BigInt"),
    _ENUM: ("String", "ID"),
}
_CONVERTED = {
    "String": ("Int", "Float", "Boolean"),
    "ID": ("Int",),
    "BigInt": ("Int",),
    "Float": ("Int",),
    "Int": ("BigInt",),
    "DateTime": ("Date",),
}


def _text(value: Any) -> str:
    return value if isinstance(value, str) else orjson.dumps(value).decode()


# Each leaves a value of the new type as it is, since old and new values lie side by side.
_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "String": _text,
    "ID": _text,
    "BigInt": _text,
    "Float": float,
    "Int": int,
    "DateTime": lambda value: value if value[-1] == "Z" else value + "T00:00:00Z",
}


class Adaptation(NamedTuple):
    """How a property's stored values differ from today's.

    A property has at most one, from a single change: after Date to DateTime to String, nothing would tell an old Date
    from a new String. So a further change first rewrites the stored values.
    """

    converted: bool = False  # some have the form of the type before
    fill: Any = None  # the value of what is older than this required property


def _kind(scalar: Scalar) -> str:
    return scalar.name if scalar.values is None else _ENUM


def keeps_values(old: Property, new: Property) -> bool:
    if new.scalar is JSON:
        return not new.is_list or old.is_list or old.scalar is not JSON
    if old.is_list and not new.is_list:
        return False
    before, after = _kind(old.scalar), _kind(new.scalar)
    return before in (after, *_AS_STORED.get(after, ()), *_CONVERTED.get(after, ()))


def changes_form(old: Property, new: Property) -> bool:
    return (new.is_list and not old.is_list) or _kind(old.scalar) in _CONVERTED.get(_kind(new.scalar), ())


def narrows(old: Property, new: Property) -> bool:
    """Whether a value of `old`, other than null, may be none of `new`."""
    if old.is_list and new.items_required and not old.items_required:
        return True
    if new.scalar.values is not None:
        return old.scalar.values is None or not old.scalar.values.keys() <= new.scalar.values.keys()
    return (old.scalar.name, new.scalar.name) == ("BigInt", "Int")


def item_converter(scalar: Scalar) -> Callable[[Any], Any]:
    return _CONVERTERS.get(_kind(scalar), lambda value: value)


def adapter(prop: Property, adaptation: Adaptation) -> Callable[[Any], Any]:
    one, fill = item_converter(prop.scalar), adaptation.fill

    def adapt(value: Any) -> Any:
        if value is None:
            return deepcopy(fill) if isinstance(fill, list | dict) else fill
        if not adaptation.converted:
            return value
        if not prop.is_list:
            return one(value)
        return [None if item is None else one(item) for item in (value if isinstance(value, list) else [value])]

    return adapt
