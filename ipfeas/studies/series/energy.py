"""The energy that the cures of the failing steps shed and curtail."""

from collections.abc import Sequence

from ipfeas.errors import InputError
from ipfeas.formats.profiles.times import spacing
from ipfeas.formats.text import shown
from ipfeas.question.options import is_amount
from ipfeas.records.entries import Energy, Entry
from ipfeas.results.entries import PASSING
from ipfeas.rounding import rounded
from ipfeas.words import listed, number, plural

UNKNOWN_LENGTH = "The times do not tell how long a step is, so the energy is unknown; give --step-hours."


def length_of_step(times: Sequence[str], step_hours: float | None) -> tuple[float | None, list[str]]:
    """In hours, with any note on it."""
    if step_hours is not None:
        if not (is_amount(step_hours) and step_hours > 0):
            raise InputError(f"step_hours must be a positive number, not {shown(step_hours)}")
        return float(step_hours), []
    if (found := spacing(times)) is None:
        return None, []
    hours, others = found
    note = f"Each step counts as {hours:g} h, the usual gap between the times, from which {plural(others, 'gap')}"
    return hours, [f"{note} {'differs' if others == 1 else 'differ'}."] * bool(others)


def energy_of(steps: Sequence[Entry], hours: float | None) -> Energy:
    cuts = [_cut(step) for step in steps if step["status"] not in PASSING]
    known = [cut for cut in cuts if cut]

    def total(side: int) -> float | None:
        megawatts = sum(cut[side] for cut in known)
        return None if (cuts and not known) or (megawatts and hours is None) else megawatts * (hours or 0.0)

    return {
        "shed_mwh": total(0),
        "curtailed_mwh": total(1),
        "step_hours": hours,
        "uncounted_steps": len(cuts) - len(known),
    }


def _cut(step: Entry) -> tuple[float, float] | None:
    """The MW shed and curtailed, if they are known. What a power flow cuts off is shed, if no move brings it back."""
    corrected, lost = step.get("corrected"), step["lost"]["load_mw"] if "lost" in step else 0.0
    if corrected and corrected["status"] == "feasible":
        return lost, 0.0
    shed, curtailed = (corrected or step).get("shed_mw"), step.get("curtailed_mw")
    return (shed or 0.0, curtailed or 0.0) if shed is not None or curtailed is not None else None


def about_energy(energy: Energy) -> list[str]:
    amounts = {"shed": energy["shed_mwh"], "curtail": energy["curtailed_mwh"]}
    parts = [f"{verb} {number(rounded(mwh, 4, upwards=True))} MWh" for verb, mwh in amounts.items() if mwh]
    rest = f", not counting {plural(energy['uncounted_steps'], 'step')} with none" * bool(energy["uncounted_steps"])
    return [f"In all, the cures {listed(parts)}{rest}."] if parts else []


def notes_on_energy(steps: Sequence[Entry], energy: Energy) -> list[str]:
    is_missed = energy["step_hours"] is None and any(any(_cut(step) or ()) for step in steps)
    return [UNKNOWN_LENGTH] * is_missed
