"""A record is one block of memory, of which its fields are views."""

import copy

import numpy as np
import pytest

from cck_ros.core.records import Array1, Array2, Array3, Record


class Inner(Record):
    flag: bool
    values: Array1


class Outer(Record):
    count: int
    table: Array2
    inner: Inner
    gain: float
    cube: Array3


def example():
    inner = Inner(flag=True, values=[1, 2, 3])
    return Outer(count=-7, table=np.arange(6).reshape(3, 2).T, inner=inner, gain=0.5)


def test_fields_come_back_as_they_were_given_and_the_rest_are_empty():
    record = example()
    assert (record.count, record.gain, record.inner.flag) == (-7, 0.5, True)
    assert record.table.tolist() == [[0, 2, 4], [1, 3, 5]] and record.table.flags.c_contiguous
    assert record.inner.values.tolist() == [1, 2, 3] and record.cube.shape == (0, 0, 0)
    assert (Outer().count, Outer().inner.flag, Inner.zeros(2).values.tolist()) == (0, False, [0, 0])


def test_the_block_has_its_documented_layout():
    words = example().words
    assert words.view(np.int64)[:5].tolist() == [-7, 10, 2, 3, 16] and words[5] == 0.5
    assert words[10:16].tolist() == [0, 2, 4, 1, 3, 5]
    assert words.view(np.int64)[16:19].tolist() == [1, 3, 3] and words[19:].tolist() == [1, 2, 3]


def test_what_is_given_is_copied_in():
    inner = Inner(values=np.ones(2))
    record = Outer(inner=inner)
    inner.values[:] = 9
    assert record.inner.values.tolist() == [1, 1]


@pytest.mark.parametrize("duplicate", [Outer.copy, Outer.replace, copy.copy, copy.deepcopy])
def test_a_copy_is_a_block_of_its_own(duplicate):
    record = example()
    other = duplicate(record)
    assert other.words.tobytes() == record.words.tobytes()
    other.inner.values[-1] = 9
    other.inner.flag = False
    assert other.words[-1] == 9 and record.words.tobytes() == example().words.tobytes()
    record.assign(other)
    assert (record.inner.values[-1], record.inner.flag) == (9, False)


def test_only_a_new_record_can_have_other_shapes():
    record = example()
    longer = record.replace(inner=Inner.zeros(9))
    assert (len(longer.inner.values), longer.gain) == (9, 0.5)
    with pytest.raises(ValueError, match="another size"):
        record.assign(longer)
    for name in ("table", "inner"):
        with pytest.raises(AttributeError, match="write into it instead"):
            setattr(record, name, getattr(longer, name))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cuont": 1}, "no field .'cuont'"),
        ({"table": [1, 2]}, "Outer.table has 1 dimensions, not 2"),
        ({"inner": Outer()}, "Outer.inner must be a Inner"),
    ],
)
def test_a_wrong_field_is_refused(values, message):
    with pytest.raises(TypeError, match=message):
        Outer(**values)


def test_a_float_divides_by_zero_as_machine_code_does():
    with np.errstate(divide="ignore"):
        assert 1 / Outer().gain == np.inf
