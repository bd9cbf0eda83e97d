"""Write docs/parameters.md from the settings: ``make docs``."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from cck_ros.control.config import GROUPS, NODES
from cck_ros.core.settings import Rule, Settings

PAGE = Path(__file__).with_name("parameters.md")
INTRODUCTION = """\
# Parameters

<!-- `make docs` writes this page from the settings' definitions. Edit those, and not this. -->

A list has one value for each joint, or one for all. Only the parameters marked live can change
after start-up. [nodes.md](nodes.md#parameter-files) says how parameter files are read.
"""
TITLES = {"Mpc": "MPC", "Mujoco": "MuJoCo node", "Process": "Scheduling", "Stream": "Streaming"}


def as_yaml(value: Any) -> str:
    """A default as a parameter file would give it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def values(rule: Rule) -> str:
    """The values that a parameter takes, as a list or an inequality."""
    if rule.choices:
        return ", ".join(f"`{choice}`" for choice in rule.choices)
    has_low, has_high = math.isfinite(rule.low), math.isfinite(rule.high)
    if has_low and has_high and not rule.positive:
        return f"{rule.low:g} to {rule.high:g}"
    bounds = ["> 0"] if rule.positive else []
    if has_low:
        bounds.append(f"≥ {rule.low:g}")
    if has_high:
        bounds.append(f"≤ {rule.high:g}")
    return ", ".join(bounds)


def row(name: str, default: Any, rule: Rule) -> str:
    """One parameter's line of a table."""
    shown = "empty" if default in ("", ()) else f"`{as_yaml(default)}`"
    takes = [values(rule), "" if rule.unlimited is None else "`.inf` for no limit"]
    meaning = rule.description.replace("|", "\\|") + (" Live." if rule.live else "")
    return f"| `{name}` | {shown} | {meaning} | {'; '.join(filter(None, takes))} |"


def section(group: type[Settings], nodes: tuple[str, ...]) -> str:
    """One group's heading and table."""
    name = group.__name__.removesuffix("Settings")
    readers = "every node" if nodes == NODES else ", ".join(f"`{node}`" for node in nodes)
    rules = group.rules()
    rows = [row(each.name, each.default, rules[each.name]) for each in dataclasses.fields(group)]
    heading = [f"## {TITLES.get(name, name)}", "", f"These are read by {readers}.", ""]
    columns = ["| Parameter | Default | Meaning | Values |", "| --- | --- | --- | --- |"]
    return "\n".join([*heading, *columns, *rows, ""])


def page() -> str:
    """The whole page."""
    return "\n".join([INTRODUCTION, *(section(group, nodes) for group, nodes in GROUPS.items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
