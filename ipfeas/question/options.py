"""The options that all studies share. Importing this loads no numerics."""

import math
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Literal, TypedDict, cast

from ipfeas.core import CORES, DEFAULT_CORE
from ipfeas.errors import InputError
from ipfeas.linear.names import DEFAULT_METHOD, METHODS
from ipfeas.network.ids import typed
from ipfeas.records.result import StoredOptions
from ipfeas.words import plural

SCHEMES = ("auto", "reduced", "sparse")
CONTROL_MODES = ("fixed", "free")
OPERATED_MODES = (*CONTROL_MODES, "auto")
SLACKS = ("reference", "shared")
RATINGS = ("A", "B", "C")
REFERENCES = ("all", "one")
FALLBACKS = ("vm_min_pu", "vm_max_pu", "max_loading_percent")
# These say how an answer is looked for, and have no bearing on whether it is true.
EFFORT = ("method", "scheme", "core", "time_limit", "thorough")
THOROUGH_SECONDS = 60.0  # a proof by splitting has no end of its own

# Such as "branch:8", "branch:1-20,51", "branch:8+gen:2", "gen", "generators" or ("line", 3).
Which = str | tuple[str, int | str]
_KIND = re.compile(r"[a-z_]+(3w)?")

_CHOICES = {
    "taps": OPERATED_MODES,
    "shunts": OPERATED_MODES,
    "slack": SLACKS,
    "as_operated": (False, True),
    "ignore_q_limits": (False, True),
    "method": tuple(METHODS),
    "scheme": SCHEMES,
    "core": CORES,
    "rating": RATINGS,
    "references": REFERENCES,
    "thorough": (False, True),
}
_OPTIONAL_AMOUNTS = ("time_limit", "loading_percent", "redispatch_percent")


class CaseOptions(TypedDict, total=False):
    """Keyword arguments of every study."""

    outage: Which | Iterable[Which] | None
    rating: Literal["A", "B", "C"]
    voltage_band: tuple[float, float] | None
    loading_percent: float | None
    redispatch_percent: float | None
    taps: Literal["fixed", "free", "auto"]
    shunts: Literal["fixed", "free", "auto"]
    references: Literal["all", "one"]
    thorough: bool
    core: Literal["compiled", "python"]
    time_limit: float | None
    vm_min_pu: float
    vm_max_pu: float
    max_loading_percent: float


class LoadOptions(CaseOptions, total=False):
    scale_load: float


class SearchOptions(LoadOptions, total=False):
    method: str
    scheme: Literal["auto", "reduced", "sparse"]


class OperatedOptions(TypedDict, total=False):
    """How a network that is left to its own controls behaves."""

    slack: Literal["reference", "shared"]
    ignore_q_limits: bool


class PowerFlowOptions(LoadOptions, OperatedOptions, total=False):
    pass


class OperatedCaseOptions(CaseOptions, OperatedOptions, total=False):
    pass


class OperatedSearchOptions(SearchOptions, OperatedOptions, total=False):
    pass


@dataclass(frozen=True)
class Options:
    scale_load: float = 1.0
    taps: str = "fixed"
    method: str = DEFAULT_METHOD
    scheme: str = "auto"
    core: str = DEFAULT_CORE
    time_limit: float | None = None
    # For limits that a case does not state.
    vm_min_pu: float = 0.9
    vm_max_pu: float = 1.1
    max_loading_percent: float = 100.0
    outage: tuple[str, ...] | None = None
    rating: str = "A"
    voltage_band: tuple[float, float] | None = None
    loading_percent: float | None = None
    redispatch_percent: float | None = None
    shunts: str = "fixed"
    references: str = "all"
    thorough: bool = False
    settings: Mapping[str, float] | None = None  # a row of a profile, by header
    connection: Mapping[str, Any] | None = None  # an injection added at one bus
    as_operated: bool = False  # the question is what the network's own controls make of it
    slack: str = "reference"
    ignore_q_limits: bool = False
    given: frozenset[str] = field(default=frozenset(), compare=False)  # the names that the user stated

    @classmethod
    def of(cls, given: Mapping[str, Any], allowed: type = SearchOptions, *, as_operated: bool = False) -> "Options":
        """From keyword arguments, which must all be keys of `allowed`."""
        if unknown := sorted(given.keys() - allowed.__annotations__.keys()):
            raise TypeError(f"unknown option {unknown[0]!r}; the options are {', '.join(allowed.__annotations__)}")
        return cls(**given, as_operated=as_operated, given=frozenset(given))

    @classmethod
    def of_result(cls, stated: Mapping[str, Any]) -> "Options":
        """The question that a result's `options` record. An absent key means the default."""
        return cls(**{name: stated[name] for name in QUESTION if name in stated})

    def __post_init__(self) -> None:
        tidied = {
            "time_limit": None if self.time_limit == math.inf else self.time_limit,
            "outage": None if self.outage is None else tuple(which_texts(self.outage)) or None,
        }
        self.__dict__.update(tidied)
        if faults := list(self._faults()):
            raise InputError(faults)
        for name in ("scale_load", *FALLBACKS, *_OPTIONAL_AMOUNTS):
            if (value := getattr(self, name)) is not None:
                self.__dict__[name] = float(value)
        self.__dict__["voltage_band"] = self.voltage_band and tuple(map(float, self.voltage_band))
        self.__dict__.update(
            {name: bool(getattr(self, name)) for name in ("thorough", "as_operated", "ignore_q_limits")}
        )

    def _faults(self) -> Iterator[str]:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                yield f"unknown {name} {getattr(self, name)!r}; choose from {', '.join(map(str, choices))}"
        if self.core == "compiled" != DEFAULT_CORE:
            yield "the compiled core is not installed: install ipfeas again where there is GCC or Clang"
        asked = {"taps auto": self.taps == "auto", "shunts auto": self.shunts == "auto"}
        asked |= {"slack shared": self.slack == "shared", "ignore-q-limits": self.ignore_q_limits is True}
        for flag in (flag for flag, given in asked.items() if given and not self.as_operated):
            yield f"--{flag} belongs to a power flow: use ipfeas powerflow, or --as-operated in a study that has it"
        names = ["scale_load", *FALLBACKS, *(name for name in _OPTIONAL_AMOUNTS if getattr(self, name) is not None)]
        wrong = [name for name in names if not is_amount(getattr(self, name))]
        yield from (f"{name} must be a finite number from 0, not {getattr(self, name)!r}" for name in wrong)
        if not wrong and self.vm_min_pu > self.vm_max_pu:
            yield f"vm_min_pu ({self.vm_min_pu}) is above vm_max_pu ({self.vm_max_pu})"
        if not wrong and self.loading_percent == 0:
            yield "loading_percent must be above 0"
        if (band := self.voltage_band) is not None and not (
            isinstance(band, tuple | list) and len(band) == 2 and all(map(is_amount, band)) and band[0] <= band[1]
        ):
            yield f"voltage_band must be the lowest and then the highest voltage, such as (0.95, 1.05), not {band!r}"
        for name in ("settings", "connection"):
            if not isinstance(getattr(self, name), Mapping | None):
                yield f"{name} must be an object with named fields"
        for name in ("p_mw", "q_mvar"):
            power = self.connection.get(name, 0.0) if isinstance(self.connection, Mapping) else 0.0
            if not (isinstance(power, int | float) and is_amount(abs(power))):
                yield f"{name} of the connection must be a finite number"

    def as_fields(self) -> StoredOptions:
        """As they stand in a result file."""
        values = ((name, getattr(self, name)) for name in _RECORDED)
        stored = {
            name: list(value) if isinstance(value, tuple) else dict(value) if isinstance(value, Mapping) else value
            for name, value in values
            if (value is not None or name not in ("settings", "connection"))
            and (self.as_operated or name not in _OPERATED)
        }
        return cast(StoredOptions, stored)

    def changes(self) -> list[str]:
        """A phrase for each option that makes the question differ from the case as it stands."""
        return [phrase(value) for name, phrase in _PHRASES.items() if (value := getattr(self, name)) != _DEFAULTS[name]]

    def built_in(self) -> "Options":
        """The options that pose the same question to the case that `--out` writes, which holds the others."""
        written = ("scale_load", "outage", "voltage_band", "loading_percent", "redispatch_percent", "settings")
        return replace(self, **{name: _DEFAULTS[name] for name in (*written, "connection")})

    @property
    def seconds_allowed(self) -> float | None:
        return THOROUGH_SECONDS if self.thorough and self.time_limit is None else self.time_limit

    def deadline(self) -> float:
        """The reading of `time.monotonic` at which a study that starts now must stop."""
        return math.inf if self.seconds_allowed is None else time.monotonic() + self.seconds_allowed


def is_amount(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < 1e12


def which_texts(given: object) -> list[str]:
    """One choice of elements or several, each as it would be typed."""

    def is_pair(item: Any) -> bool:
        return isinstance(item, tuple | list) and len(item) == 2

    def is_id(item: Any) -> bool:
        return isinstance(item, Real) or (isinstance(item, str) and not _KIND.fullmatch(item.partition(":")[0]))

    alone = isinstance(given, str) or not isinstance(given, Iterable)
    items: list[Any] = [given] if alone else list(given)  # type: ignore[call-overload]
    if is_pair(items) and _KIND.fullmatch(str(items[0])) and is_id(items[1]):
        items = [items]
    if wrong := [item for item in items if not (isinstance(item, str) or is_pair(item))]:
        raise InputError(f'an outage is written as "branch:8" or ("branch", 8), not {repr(wrong[0])[:60]}')
    return [item if isinstance(item, str) else f"{item[0]}:{typed(item[1])}" for item in items]


def _connected(connection: Mapping[str, Any]) -> str:
    p_mw, q_mvar = connection.get("p_mw", 0.0), connection.get("q_mvar", 0.0)
    reactive = f", {'giving' if q_mvar < 0 else 'drawing'} {abs(q_mvar):.6g} MVAr," if q_mvar else ""
    kind = "generation" if p_mw < 0 else "load"
    return f"with {abs(p_mw):.6g} MW of {kind}{reactive} added at bus {connection.get('bus')}"


_DEFAULTS: dict[str, Any] = {spec.name: spec.default for spec in fields(Options)}
_RECORDED = [name for name in _DEFAULTS if name != "given"]
_OPERATED = ("as_operated", *OperatedOptions.__annotations__)
QUESTION = [name for name in _RECORDED if name not in EFFORT]
_MODES = {"auto": "regulating"}
_PHRASES: dict[str, Any] = {
    "as_operated": "as operated".format,
    "slack": "with a {} slack".format,
    "ignore_q_limits": "with every voltage held whatever its Q".format,
    "scale_load": "at {:.10g} times the load".format,
    "settings": lambda settings: f"with {plural(len(settings), 'value')} from a profile",
    "connection": _connected,
    "outage": lambda texts: f"without {' and '.join(texts)}",
    "rating": "at rating {}".format,
    "loading_percent": "with loading up to {:g}%".format,
    "voltage_band": lambda band: f"with voltages from {band[0]:g} to {band[1]:g} p.u.",
    "redispatch_percent": lambda percent: f"with redispatch up to {percent:g}%" if percent else "with no redispatch",
    "taps": lambda mode: f"with {_MODES.get(mode, mode)} taps",
    "shunts": lambda mode: f"with {_MODES.get(mode, mode)} shunts",
    "references": "with {} reference angle held in each island".format,
    "vm_min_pu": "with {:g} p.u. for a missing lower voltage limit".format,
    "vm_max_pu": "with {:g} p.u. for a missing upper voltage limit".format,
    "max_loading_percent": "with {:g}% for a missing loading limit".format,
}
