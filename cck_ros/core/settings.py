"""One typed definition of each setting, for YAML, ROS parameters and the command line."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.errors import CckError, suggestion

Numbers = tuple[float, ...]
Names = tuple[str, ...]
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Rule:
    """What a setting means, which values it takes, and whether it may change while running."""

    description: str
    low: float = -math.inf
    high: float = math.inf
    positive: bool = False
    choices: Names = ()
    live: bool = False

    def __str__(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        bounds = ["above 0"] if self.positive else []
        bounds += [f"at least {self.low:g}"] if math.isfinite(self.low) else []
        bounds += [f"at most {self.high:g}"] if math.isfinite(self.high) else []
        return " and ".join(bounds)


def setting(default: Any, description: str, **rule: Any) -> Any:
    """A field of a `Settings` class; the keywords are those of `Rule`."""
    return dataclasses.field(default=default, metadata={"rule": Rule(description, **rule)})


def _convert(name: str, kind: Any, rule: Rule, value: Any) -> Any:
    if kind in (Numbers, Names):
        values = value if isinstance(value, list | tuple | np.ndarray) else [value]
        element = float if kind == Numbers else str
        return tuple(_convert(name, element, rule, each) for each in values)

    def refuse(expected: str) -> CckError:
        shown = "a nested value" if isinstance(value, list | dict) else repr(str(value))
        return CckError(f"{name}: {shown} is not valid. It must be {expected}.")

    if isinstance(value, list | tuple | dict):
        raise refuse("a single value")
    text = str(value).strip()
    if kind is bool:
        if text.lower() not in _BOOLEANS:
            raise refuse("true or false")
        return _BOOLEANS[text.lower()]
    if kind is str:
        if rule.choices and text.lower() not in rule.choices:
            raise refuse(str(rule))
        return text.lower() if rule.choices else text
    try:
        number = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise refuse("a number, with a decimal point and no unit") from None
    if not math.isfinite(number):
        raise refuse("finite")
    if not rule.low <= number <= rule.high or (rule.positive and number <= 0):
        raise refuse(str(rule))
    if kind is int and not number.is_integer():
        raise refuse("a whole number")
    return kind(number)


Group = TypeVar("Group", bound="Settings")


@dataclass(frozen=True)
class Settings:
    """A group of settings, converted and checked on construction."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            value = _convert(field.name, field.type, field.metadata["rule"], value)
            object.__setattr__(self, field.name, value)

    @classmethod
    def rules(cls) -> dict[str, Rule]:
        """The rule of each setting, by name."""
        return {field.name: field.metadata["rule"] for field in dataclasses.fields(cls)}

    @classmethod
    def pick(cls: type[Group], values: Mapping[str, Any]) -> Group:
        """Build the group from those of ``values`` that belong to it."""
        return cls(**{name: values[name] for name in cls.rules() if name in values})

    def per_joint(self, name: str, count: int) -> Array:
        """A setting as one value for each joint; a single value stands for all."""
        values = getattr(self, name)
        if len(values) not in (1, count):
            raise CckError(
                f"{name}: {list(values)} has {len(values)} values for {count} joints. "
                "Give one for each joint, or one for all."
            )
        return np.array(values * (count // len(values)))

    def vector(self, name: str) -> Array:
        """A setting as a vector in space; z may be left out."""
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
