"""One typed definition of each setting, for YAML, ROS parameters and the command line."""

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError, suggestion

Numbers = tuple[float, ...]
Names = tuple[str, ...]
_ELEMENT_TYPES = {Numbers: float, Names: str}
_TRUE = ("true", "yes", "y", "on")
_FALSE = ("false", "no", "n", "off")


@dataclass(frozen=True)
class Rule:
    """What a setting means, which values it takes, and whether it may change while running."""

    description: str
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    choices: Names = ()
    live: bool = False
    unlimited: float | None = None
    """The finite value that ``.inf`` stands for, with its sign. None: infinity is refused."""

    def __str__(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        bounds = []
        if self.positive:
            bounds.append("above 0")
        if math.isfinite(self.low):
            bounds.append(f"at least {self.low:g}")
        if math.isfinite(self.high):
            bounds.append(f"at most {self.high:g}")
        return " and ".join(bounds)

    def admits(self, number: float) -> bool:
        """Whether a number is within the bounds."""
        return self.low <= number <= self.high and (number > 0 or not self.positive)


def setting(default: Any, description: str, **rule: Any) -> Any:
    """Define a field of a `Settings` class. The keywords are those of `Rule`."""
    return dataclasses.field(default=default, metadata={"rule": Rule(description, **rule)})


class _InvalidError(Exception):
    """A value that a setting does not take. The message says what it must be."""


def _boolean(text: str, rule: Rule) -> bool:
    if text.lower() not in _TRUE + _FALSE:
        raise _InvalidError("true or false")
    return text.lower() in _TRUE


def _word(text: str, rule: Rule) -> str:
    if not rule.choices:
        return text
    if text.lower() not in rule.choices:
        raise _InvalidError(rule)
    return text.lower()


def _parse_number(text: str) -> float:
    """Parse a decimal or hexadecimal number, YAML's ``.inf``, or one with a Unicode minus sign."""
    text = text.replace("\N{MINUS SIGN}", "-").lower()
    try:
        if re.match(r"[+-]?0x", text):
            return float.fromhex(text)
        return float(re.sub(r"^([+-]?)\.inf$", r"\1inf", text))
    except (ValueError, OverflowError):
        raise _InvalidError("a number, with a decimal point and no unit") from None


def _real(text: str, rule: Rule) -> float:
    number = _parse_number(text)
    if math.isinf(number) and rule.unlimited is not None and rule.admits(number):
        return math.copysign(rule.unlimited, number)
    if not math.isfinite(number):
        raise _InvalidError("finite")
    if not rule.admits(number):
        raise _InvalidError(rule)
    return number


def _integer(text: str, rule: Rule) -> int:
    number = _real(text, rule)
    if not number.is_integer():
        raise _InvalidError("a whole number")
    return int(number)


_PARSERS: dict[Any, Any] = {bool: _boolean, str: _word, float: _real, int: _integer}


def _convert(name: str, kind: Any, rule: Rule, value: Any) -> Any:
    """Give a value its setting's type, or raise a `CckError` that says what it must be."""
    if kind in _ELEMENT_TYPES:
        values = value if isinstance(value, list | tuple | np.ndarray) else [value]
        return tuple(_convert(name, _ELEMENT_TYPES[kind], rule, each) for each in values)
    if isinstance(value, list | tuple | dict):
        raise CckError(f"{name}: a nested value is not valid. It must be a single value.")
    try:
        return _PARSERS[kind](str(value).strip(), rule)
    except _InvalidError as expected:
        raise CckError(f"{name}: {str(value)!r} is not valid. It must be {expected}.") from None


Group = TypeVar("Group", bound="Settings")


@dataclass(frozen=True)
class Settings:
    """A group of settings, converted and checked on construction."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            given = getattr(self, field.name)
            value = _convert(field.name, field.type, field.metadata["rule"], given)
            object.__setattr__(self, field.name, value)

    @classmethod
    def rules(cls) -> dict[str, Rule]:
        """Return the rule of each setting, by name."""
        return {field.name: field.metadata["rule"] for field in dataclasses.fields(cls)}

    @classmethod
    def pick(cls: type[Group], values: Mapping[str, Any]) -> Group:
        """Build the group from those of ``values`` that belong to it."""
        return cls(**{name: values[name] for name in cls.rules() if name in values})

    def per_joint(self, name: str, count: int) -> Array:
        """Return a setting with shape (``count``,). A single value applies to every joint."""
        values = getattr(self, name)
        if len(values) not in (1, count):
            raise CckError(
                f"{name}: {list(values)} has {len(values)} values for {count} joints. "
                "Give one for each joint, or one for all."
            )
        return np.array(values * (count // len(values)))

    def vector(self, name: str) -> Array:
        """Return a setting as a vector of shape (3,). If z is left out, it is zero."""
        values = getattr(self, name)
        if len(values) not in (2, 3):
            raise CckError(f"{name}: {list(values)} is not a vector. Give [x, y] or [x, y, z].")
        return np.array([*values, 0.0][:3])


def check_keys(keys: Iterable[str], valid: Iterable[str], source: object) -> None:
    """Refuse a key that nothing reads, which is most often a misspelt one."""
    valid = set(valid)
    for key in keys:
        if key not in valid:
            raise CckError(f"{source}: unknown key {key}. {suggestion(key, valid)}")
