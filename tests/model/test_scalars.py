import datetime as dt
import enum
import json
import random
from itertools import pairwise

import numpy
import pytest

from nomure import BadInput
from nomure.model import conversions
from nomure.model.scalars import SCALARS, enum_scalar, from_microseconds, to_microseconds
from nomure.model.schema import Property

KINDS = SCALARS | {"Hue": enum_scalar("Hue", {"RED": None}, None)}
INDIA = dt.timezone(dt.timedelta(hours=5, minutes=30))
Hue = enum.StrEnum("Hue", {"RED": "RED"})

ACCEPTED = {
    "String": [("", ""), ("a\0é", "a\0é"), ("NA", "NA"), (Hue.RED, "RED")],
    "ID": [("x", "x"), (7, "7")],
    "Int": [(2**31 - 1, 2**31 - 1), (-(2**31), -(2**31)), (3.0, 3), (numpy.int64(4), 4)],
    "Float": [(1, 1.0), (-0.0, -0.0), (1.7976931348623157e308,) * 2, (numpy.float32(0.5), 0.5)],
    "Boolean": [(False, False)],
    "BigInt": [(9007199254740993, "9007199254740993"), ("+007", "7"), ("-0", "0"), (-(2**63), str(-(2**63)))],
    "Date": [("2024-02-29", "2024-02-29"), ("20240601", "2024-06-01"), (dt.date(33, 1, 2), "0033-01-02")],
    "Time": [("12:30", "12:30:00"), ("01:00:00+05:30", "19:30:00"), (dt.time(1, 2, 3, 4), "01:02:03.000004")],
    "DateTime": [
        ("2024-06-01T12:00:00+05:30", "2024-06-01T06:30:00Z"),
        ("2024-06-01T12:00:00", "2024-06-01T12:00:00Z"),
        ("2024-06-01t12:00:00.5z", "2024-06-01T12:00:00.500000Z"),
        (dt.datetime(2024, 1, 1, tzinfo=INDIA), "2023-12-31T18:30:00Z"),
    ],
    "JSON": [({"a": (1, None, True)}, {"a": [1, None, True]}), (2**64 - 1, 2**64 - 1)],
    "Hue": [("RED", "RED"), (Hue.RED, "RED")],
}
REFUSED = {
    "String": [1, b"a", "\ud800", ["a"]],
    "ID": [1.5, True, 10**5000],
    "Int": [2**31, 1.5, "1", True, float("nan"), 10**5000],
    "Float": [float("nan"), float("inf"), "1", True, 10**400],
    "Boolean": [0, "true"],
    "BigInt": [2**63, "1.0", "1\n", "1_000", "٣", "", 9007199254740993.0, True],
    "Date": ["2023-02-29", "2024-06-01T00:00:00", dt.datetime(2024, 6, 1), 20240601],
    "Time": ["25:00", "noon", 12],
    "DateTime": ["2024-13-01T00:00:00Z", "0001-01-01T00:00:00+01:00", 0, ""],
    "JSON": [float("nan"), {1: 2}, {"a"}, 2**64, [10**5000], ["\ud800"], json.loads("[" * 300 + "]" * 300)],
    "Hue": ["red", 0, ["RED"]],
}
ASCENDING = {
    "String": ["", "A", "a", "\uffff", "\U0001f600"],
    "BigInt": [-(2**63), -10, -9, 9, 10, 2**63 - 1],
    "Time": ["09:00:00", "09:00:00.000001", "10:00:00"],
    "DateTime": ["0999-01-01T00:00:00", "2024-06-01T00:00:00", "2024-06-01T00:00:00.5", "2024-06-01T00:00:01"],
    "JSON": [False, True, -1, 0.5, 1, 2**53, 2**53 + 1, "", [], [1], {}, {"a": 1}],
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_value_gets_one_stored_form(name):
    scalar = KINDS[name]
    for given, stored in ACCEPTED[name]:
        assert repr(scalar.parse(given)) == repr(stored)
        assert repr(scalar.parse(stored)) == repr(scalar.parse(scalar.to_python(stored))) == repr(stored)


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_value_gets_a_short_message(name):
    for given in REFUSED[name]:
        with pytest.raises(BadInput) as raised:
            KINDS[name].parse(given)
        assert len(str(raised.value).encode()) < 160


@pytest.mark.parametrize("name", ASCENDING)
def test_stored_values_sort_as_they_mean(name):
    scalar = KINDS[name]
    assert all(a < b for a, b in pairwise(scalar.sortable(scalar.parse(value)) for value in ASCENDING[name]))


def test_microseconds_come_back_unchanged():
    for microseconds in random.Random(1).sample(range(-6 * 10**16, 2 * 10**17), 200):
        assert to_microseconds(from_microseconds(microseconds)) == microseconds


def test_a_list_takes_one_value_as_its_only_item_and_names_itself_in_errors():
    prop = Property(id=1, owner="A", name="n", scalar=KINDS["Int"], is_list=True, items_required=True)
    assert (prop.parse(1), prop.parse((1, 2.0)), prop.parse(None)) == ([1], [1, 2], None)
    with pytest.raises(BadInput, match=r"A\.n: its items cannot be null"):
        prop.parse([None])


def test_every_conversion_gives_distinct_valid_values_and_leaves_new_ones_alone():
    props = [
        Property(id=1, owner="A", name="n", scalar=scalar, is_list=is_list)
        for scalar in KINDS.values()
        for is_list in (False, True)
    ]

    def samples(prop):
        values = list({repr(stored): stored for _, stored in ACCEPTED[prop.scalar.name]}.values())
        return [[value, None] for value in values] if prop.is_list else values

    kept = [(old, new) for old in props for new in props if conversions.keeps_values(old, new)]
    assert {("Int", "[Float]"), ("Date", "DateTime"), ("[Hue]", "[String]")} < {(a.written, b.written) for a, b in kept}
    for old, new in kept:
        adapt = conversions.adapter(new, conversions.Adaptation(conversions.changes_form(old, new)))
        converted = list(map(adapt, samples(old)))
        assert len(set(map(repr, converted))) == len(converted)
        assert repr(list(map(adapt, samples(new)))) == repr(samples(new))
        if not conversions.narrows(old, new):
            assert repr(list(map(new.parse, converted))) == repr(converted)
