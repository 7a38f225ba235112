"""A class made by `@frozen` behaves like one made by `@dataclass(frozen=True)`."""

import copy
import pickle
from dataclasses import FrozenInstanceError, dataclass, field, replace
from functools import cached_property

import pytest

from oflow.frozen import frozen


class Derived:
    @cached_property
    def twice(self):
        return 2 * self.mw


@frozen
class Ours(Derived):
    mw: float
    name: str = ""
    memo: list = field(default_factory=list, compare=False, repr=False)


@dataclass(frozen=True)
class Standard(Derived):
    mw: float
    name: str = ""
    memo: list = field(default_factory=list, compare=False, repr=False)


both = pytest.mark.parametrize("kind", [Ours, Standard])


@both
@pytest.mark.parametrize("name", ["mw", "name", "memo", "twice", "mistyped"])
def test_nothing_can_be_assigned_or_deleted(kind, name):
    value = kind(1.0)
    with pytest.raises(FrozenInstanceError):
        setattr(value, name, 2.0)
    with pytest.raises(FrozenInstanceError):
        delattr(value, name)


@both
def test_values_are_compared_hashed_and_shown_by_their_fields(kind):
    value = kind(1.0, "a", [1])
    assert value.twice == 2.0
    assert value == kind(1.0, "a") != kind(1.0, "b")
    assert value != (1.0, "a")
    assert Ours(1.0) != Standard(1.0)
    assert hash(value) == hash((1.0, "a"))
    assert repr(value) == f"{kind.__name__}(mw=1.0, name='a')"


@both
def test_values_can_be_replaced_copied_and_pickled(kind):
    value = kind(1.0, "a", [1])
    assert vars(replace(value, mw=3.0)) == {"mw": 3.0, "name": "a", "memo": [1]}
    for twin in (copy.copy(value), copy.deepcopy(value), pickle.loads(pickle.dumps(value))):
        assert vars(twin) == vars(value)


def test_a_subclass_adds_fields_and_keeps_its_own_methods():
    @frozen
    class Priced(Ours):
        price: float = 0.0

        def __repr__(self):
            return "priced"

    assert Priced(1.0, price=2.0) != Priced(1.0, price=3.0)
    assert repr(Priced(1.0)) == "priced"
    with pytest.raises(FrozenInstanceError):
        Priced(1.0).price = 1.0
