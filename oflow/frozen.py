"""The decorator `@frozen`, which makes a dataclass whose fields cannot be changed.

It stands for `@dataclass(frozen=True)`. That compiles six methods for each class, which for the
classes of one run takes longer than importing NumPy. Here only `__init__` is compiled, and all
classes share the other five.
"""

from dataclasses import FrozenInstanceError, dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """Make a class a dataclass that is immutable, and is compared and hashed by its fields."""
    for name, method in _SHARED_METHODS.items():
        if vars(cls).get(name) is None:
            setattr(cls, name, method)
    return dataclass(cls, eq=False, repr=False)


def _set_once(self: Any, name: str, value: Any) -> None:
    """Let `__init__` give each field its value, and refuse any other assignment."""
    values = self.__dict__
    if name in values or name not in self.__dataclass_fields__:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")
    values[name] = value


def _refuse_deletion(self: Any, name: str) -> None:
    raise FrozenInstanceError(f"cannot delete field {name!r}")


def _compared(self: Any) -> tuple[Any, ...]:
    return tuple(getattr(self, each.name) for each in fields(self) if each.compare)


def _equals(self: Any, other: object) -> Any:
    return _compared(self) == _compared(other) if type(other) is type(self) else NotImplemented


def _hash(self: Any) -> int:
    return hash(_compared(self))


def _repr(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


_SHARED_METHODS = {
    "__setattr__": _set_once,
    "__delattr__": _refuse_deletion,
    "__eq__": _equals,
    "__hash__": _hash,
    "__repr__": _repr,
}
