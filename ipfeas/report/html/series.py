"""The page of a series: a calendar of verdicts, and the causes over time."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

from ipfeas.explain.naming import label, limit_name
from ipfeas.formats.profiles.times import moments
from ipfeas.records.entries import Cause, StepEntry
from ipfeas.report.html.hours import hours_of
from ipfeas.report.html.pages import render
from ipfeas.report.html.survey import survey_page
from ipfeas.report.screening import MOST_ROWS, conditions
from ipfeas.report.series import causes_listing, steps_listing
from ipfeas.report.survey import Survey
from ipfeas.results.entries import WORST_FIRST
from ipfeas.studies.series.failures import cause_of, failures_by_severity, limits_at_fault

if TYPE_CHECKING:
    from ipfeas.studies.series.study import SeriesResult

WIDTH = 1200
TALLEST, TALLEST_CELL = 380, 26
MOST_DAYS_AS_ROWS = 31
MOST_SLOTS = 96
MOST_CAUSES, MOST_SPANS = 8, 122
LONGEST_TICK = 18
NO_DATES = "The times are not dates that can be read in just one way, so the steps stand in their order, row by row."


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    status: str
    tip: str
    opacity: float = 1.0


class Chart(NamedTuple):
    """Ticks are places along their axis, each with its text."""

    height: float
    boxes: list[Box]
    across: list[tuple[float, str]]
    down: list[tuple[float, str]]
    caption: str
    width: int = WIDTH


def series_page(result: "SeriesResult", commands: Mapping[str, str]) -> str:
    network, values = result._network, result._values
    charts = {
        "hours": hours_of(network, values, result.energy["step_hours"]) if network and values else None,
        "calendar": calendar(result.steps),
        "over_time": causes_over_time(result.steps, result.causes[:MOST_CAUSES]),
    }
    if result.classes:
        return survey_page(result._fields(), Survey.of_steps(result.steps), None, **charts)
    failures = [step for step in result.steps if step["status"] == "error"] + failures_by_severity(result.steps)
    listing = steps_listing(f"Steps with no point found, the worst first ({len(failures):,})", failures[:MOST_ROWS])
    caption = "The cure is that of a checked repair. For an unresolved step the cause is only a hint."
    return render(
        "series.html",
        result=result,
        conditions=conditions(result.options),
        commands=commands,
        **charts,
        causes=causes_listing(result),
        failures=replace(listing, caption=f"The first {MOST_ROWS:,}. " * (len(failures) > MOST_ROWS) + caption),
    )


def calendar(steps: Sequence[StepEntry]) -> Chart:
    """A line of cells for each day: a row if the days are few, or else a column."""
    places, lines, slots, caption = _places(steps)
    cells: dict[tuple[int, int], StepEntry] = {}
    for place, step in sorted(zip(places, steps, strict=True), key=lambda pair: -WORST_FIRST.index(pair[1]["status"])):
        cells[place] = step
    upright = len(lines) > MOST_DAYS_AS_ROWS
    across, down = (lines, slots) if upright else (slots, lines)
    width, height = WIDTH / len(across), min(TALLEST / len(down), TALLEST_CELL) * (2 if len(down) == 1 else 1)
    boxes = []
    for line, first, run in _runs(cells):
        x, y, wide, tall = (line, first, 1, len(run)) if upright else (first, line, len(run), 1)
        times = " to ".join(dict.fromkeys((run[0]["time"], run[-1]["time"])))
        status = run[0]["status"]
        boxes.append(
            Box(x * width, y * height, wide * width, tall * height, status, f"{times}: {status.replace('_', ' ')}")
        )
    rows = _ticks(down, height, 18)
    return Chart(
        len(down) * height, boxes, _ticks(across, width), [(y + height / 2, text) for y, text in rows], caption
    )


def _places(steps: Sequence[StepEntry]) -> tuple[list[tuple[int, int]], list[str], list[str], str]:
    """The line and the slot of each step, the names of the lines and of the slots, and a caption."""
    if (times := moments([step["time"] for step in steps])) is None:
        length = max(min(len(steps), 48), ceil(len(steps) / MOST_DAYS_AS_ROWS))
        labels = [step["time"] for step in steps]
        offsets = labels if length == len(steps) else [f"+{slot}" for slot in range(length)]
        return [divmod(at, length) for at in range(len(steps))], labels[::length], offsets, NO_DATES
    clock = "%H:%M" if len({time.time() for time in times}) <= MOST_SLOTS else "%H:00"
    keys = [(time.date().isoformat(), time.strftime(clock)) for time in times]
    days, slots = ({name: at for at, name in enumerate(sorted(set(names)))} for names in zip(*keys, strict=True))
    caption = "By day and time of day." + " Where steps share a cell, it shows the worst." * (
        len(set(keys)) < len(keys)
    )
    return [(days[day], slots[slot]) for day, slot in keys], list(days), list(slots), caption


def _runs(cells: Mapping[tuple[int, int], StepEntry]) -> Iterator[tuple[int, int, list[StepEntry]]]:
    """Neighbours with the same verdict are drawn as one, which keeps the page of a year small."""
    numbered = enumerate(sorted(cells))
    for (line, _, _), group in groupby(
        numbered, lambda item: (item[1][0], item[1][1] - item[0], cells[item[1]]["status"])
    ):
        places = [place for _, place in group]
        yield line, places[0][1], [cells[place] for place in places]


def _ticks(names: Sequence[str], size: float, room: float | None = None) -> list[tuple[float, str]]:
    shown = [name if len(name) <= LONGEST_TICK else name[: LONGEST_TICK - 1] + "…" for name in names]
    room = room or 7.5 * max(map(len, shown)) + 12
    return [(at * size, shown[at]) for at in range(0, len(names), ceil(room / size))]


def causes_over_time(steps: Sequence[StepEntry], causes: Sequence[Cause]) -> Chart | None:
    """A band for each of the commonest causes, under its name, along the steps in their order."""
    if not causes:
        return None
    span = ceil(len(steps) / MOST_SPANS)
    width, pitch = WIDTH / len(steps), 40
    counts = Counter(
        (cause, at // span) for at, step in enumerate(steps) for cause in set(map(cause_of, limits_at_fault(step)))
    )
    boxes, names = [], []
    for row, cause in enumerate(causes):
        names.append((row * pitch + 11.0, f"{label(cause)}, {limit_name(cause)}"))
        for first in range(0, len(steps), span):
            if count := counts[cause_of(cause), first // span]:
                size = min(span, len(steps) - first)
                tip = f"{count} of the {size} steps from {steps[first]['time']}" if span > 1 else steps[first]["time"]
                shade = 0.25 + 0.75 * count / size
                boxes.append(Box(first * width, row * pitch + 20, size * width, 16, "infeasible", tip, shade))
    verb = "broken" if any("violations" in step for step in steps) else "blamed"
    caption = f"The steps in which each limit is {verb}." + " The darker, the more of them." * (span > 1)
    return Chart(len(causes) * pitch, boxes, _ticks([step["time"] for step in steps], width), names, caption)
