"""A survey of a log, as figures and as text."""

from typing import Any

import numpy as np

from cck_ros.cli import Output
from cck_ros.logs.columns import SI_UNITS, quantity_of
from cck_ros.logs.inspection.survey import Survey, SurveyedColumn

_HEADINGS = ["Column", "Read as", "Conversion", "Samples", "Hz", "Gaps", "Range"]


def _column_figures(column: SurveyedColumn, in_seconds: bool) -> dict[str, Any]:
    signal = column.signal
    conversion = column.conversion
    samples = len(signal.values)
    step = signal.step if samples > 1 else 0.0
    return {
        "column": column.name,
        "read_as": column.key or None,
        "scale": conversion.scale if conversion else None,
        "offset": conversion.offset if conversion else None,
        "unit": SI_UNITS[quantity_of(column.key)] if conversion else None,
        "samples": samples,
        "rate_hz": 1 / step if in_seconds and step > 0 else None,
        "gaps": len(signal.gaps()) if step > 0 else None,
        "range": [float(signal.values.min()), float(signal.values.max())] if samples else None,
    }


def _conversion_text(scale: float | None, offset: float | None) -> str:
    """What was done to each logged value, in order."""
    if scale is None:
        return ""
    steps = [f"{'−' if offset > 0 else '+'} {abs(offset):.6g}"] if offset else []
    steps += [f"× {scale:.6g}"] if scale != 1 else []
    return ", ".join(steps) or "none"


def _row(figures: dict[str, Any]) -> list[str]:
    values = "no numbers"
    if figures["range"]:
        low, high = figures["range"]
        values = f"{low:.4g} to {high:.4g} {figures['unit'] or ''}"
    return [
        figures["column"],
        figures["read_as"] or "not used",
        _conversion_text(figures["scale"], figures["offset"]),
        str(figures["samples"]),
        f"{figures['rate_hz']:.4g}" if figures["rate_hz"] else "",
        "" if figures["gaps"] is None else str(figures["gaps"]),
        values,
    ]


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _time_text(survey: Survey, lengths: list[float]) -> str:
    if not survey.time and not survey.in_seconds:
        return "no column found"
    clock = f"column {survey.time}" if survey.time else "rows are counted"
    if not lengths:
        return clock
    if len(lengths) == 1:
        return f"{clock}; {lengths[0]:.2f} s, with no gap"
    return (
        f"{clock}; {sum(lengths):.2f} s in {len(lengths)} stretches between gaps, "
        f"usually {np.median(lengths):.2f} s long and at most {max(lengths):.2f} s"
    )


def present_survey(survey: Survey) -> Output:
    """Each column with how it was read, and a column map to start from."""
    columns = [_column_figures(column, survey.in_seconds) for column in survey.columns]
    lengths = [end - start for start, end in survey.stretches]
    figures = {
        "format": survey.description,
        "time_column": survey.time or None,
        "stretches_s": lengths,
        "columns": columns,
        "notes": survey.notes,
        "problem": survey.problem or None,
        "column_map": survey.column_map,
    }
    lines = [
        f"Format   {survey.description}",
        f"Time     {_time_text(survey, lengths)}",
        "",
        *_table([_HEADINGS, *map(_row, columns)]),
        "",
        *(f"Note     {note}" for note in survey.notes),
        f"Problem  {survey.problem}"
        if survey.problem
        else "Problem  none: every signal that a fit needs is there",
        "",
        "# A column map to start from. Check it, save it as YAML, and give it to --columns.",
        survey.column_map,
    ]
    return figures, "\n".join(lines)
