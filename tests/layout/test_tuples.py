"""The fast encoders give the bytes that `fdb.tuple` gives."""

import fdb.tuple
from hypothesis import example, given, settings
from hypothesis import strategies as st

from nomure.layout.tuples import END, element_end, pack, pack_int, unpack_int

INTEGERS = st.integers(-(2**63), 2**63 - 1)
FLOATS = st.floats(allow_nan=False)
TEXTS = st.text("ab\0\x01\x7fÿ€\uffff😀", max_size=8)
ELEMENTS = st.none() | st.booleans() | INTEGERS | FLOATS | TEXTS
quick = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def test_integers_at_every_change_of_length():
    values = sorted({sign * (2**bits + step) for bits in range(64) for step in (-1, 0, 1) for sign in (1, -1)})
    packed = list(map(pack_int, values))
    assert packed == [fdb.tuple.pack((value,)) for value in values]
    assert packed == sorted(packed)
    assert list(map(unpack_int, packed)) == values


@quick
@given(st.lists(ELEMENTS, max_size=5))
@example([-0.0, 0.0, "\0", None, True, 1])
def test_elements_are_identical_and_can_be_cut_apart(values):
    key, start = b"".join(map(pack, values)), 0
    assert key == fdb.tuple.pack(tuple(values))
    for value in values:
        assert key[start:] < END
        assert element_end(key, start) == start + len(pack(value))
        start += len(pack(value))


@quick
@given(st.lists(INTEGERS) | st.lists(TEXTS) | st.lists(FLOATS.map(lambda value: value + 0.0)))
def test_bytes_sort_as_their_values(values):
    assert sorted(values, key=pack) == sorted(values)
