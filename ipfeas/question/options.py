"""The options that all studies share. Importing this loads no numerics."""

import math
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Literal, TypedDict, cast

from ipfeas.core import CORES, DEFAULT_CORE
from ipfeas.errors import InputError
from ipfeas.linear.names import DEFAULT_METHOD, METHODS, NORM_NAMES, NORMS, PATH_METHODS, VARIANTS, full_name
from ipfeas.network.ids import typed
from ipfeas.network.records import Event, Monitored
from ipfeas.question.phrases import FORMS, PHRASES, parsed
from ipfeas.records.result import StoredOptions, Transfer

SCHEMES = ("auto", "reduced", "sparse")
CONTROL_MODES = ("fixed", "free")
OPERATED_MODES = (*CONTROL_MODES, "auto")
SLACKS = ("reference", "shared")
RATINGS = ("A", "B", "C")
REFERENCES = ("all", "one")
SINKS = ("generation", "load")
ISLANDS = ("judge", "trip")
FALLBACKS = ("vm_min_pu", "vm_max_pu", "max_loading_percent")
# These say how an answer is looked for, and have no bearing on whether it is true.
EFFORT = ("method", "variant", "norm", "scheme", "core", "time_limit", "thorough")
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
    "hold_voltages": (False, True),
    "islands": (*ISLANDS, None),
}
_OPTIONAL_AMOUNTS = ("time_limit", "loading_percent", "outage_loading", "redispatch_percent")
_BANDS = ("voltage_band", "outage_voltage")

# Such as "12:150", (12, 150) or {12: 150}, or a list of them.
Placed = str | tuple[Any, ...] | Sequence[str | tuple[Any, ...]] | Mapping[Any, float]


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
    outage_loading: float | None
    outage_voltage: tuple[float, float] | None
    hold_voltages: bool
    islands: Literal["judge", "trip"] | None
    monitor: str | os.PathLike[str] | None
    subsystems: str | os.PathLike[str] | None
    grow: str | None
    connect: Placed | None
    capacitor: Placed | None
    duplicate: Which | Iterable[Which] | None
    set: Placed | None


class LoadOptions(CaseOptions, total=False):
    scale_load: float


class PathMethodOptions(TypedDict, total=False):
    variant: Literal["A", "B", "C", "D", "E"] | None
    norm: float | None


class CompareOptions(LoadOptions, PathMethodOptions, total=False):
    pass


class SearchOptions(CompareOptions, total=False):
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
    outage_loading: float | None = None
    outage_voltage: tuple[float, float] | None = None
    hold_voltages: bool = False
    islands: str | None = None  # by default they are judged, and as operated they trip
    monitor: str | Monitored | None = None  # a group or a path, until `Setup.of` has read the file
    grow: str | None = None
    connect: tuple[str, ...] | None = None
    capacitor: tuple[str, ...] | None = None
    duplicate: tuple[str, ...] | None = None
    set: tuple[str, ...] | None = None
    events: tuple[Event, ...] | None = None  # what a listed outage does beside taking elements out
    transfer: Mapping[str, Any] | None = None  # its shares are those with only its own `outage` out
    variant: str | None = None  # of a path method
    norm: int | str | None = None  # of its cone; JSON has no number for "inf"
    subsystems: str | None = None  # never recorded, since a recorded group lists its buses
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
        question = {name: stated[name] for name in QUESTION if name in stated}
        if question.get("monitor") is not None:
            question["monitor"] = _checked("monitor", question["monitor"], str | Monitored)
        return cls(**question)

    def __post_init__(self) -> None:
        tidied: dict[str, Any] = {
            "time_limit": None if self.time_limit == math.inf else self.time_limit,
        }
        for name, value in vars(self).items():
            if value is not None and name in ("outage", "duplicate"):
                tidied[name] = tuple(which_texts(value)) or None
            elif value is not None and name in FORMS:
                tidied[name] = _texts(name, value)
            elif isinstance(value, os.PathLike):
                tidied[name] = os.fspath(value)
        if isinstance(self.norm, Real | str) and self.norm in (*NORMS, *NORM_NAMES):
            tidied["norm"] = "inf" if float(self.norm) == math.inf else int(self.norm)
        if self.events is not None:
            tidied["events"] = _checked("events", self.events, tuple[Event, ...]) or None
        if self.transfer is not None:
            tidied["transfer"] = _checked("transfer", self.transfer, Transfer)
        self.__dict__.update(tidied)
        if faults := list(self._faults()):
            raise InputError(faults)
        for name in ("scale_load", *FALLBACKS, *_OPTIONAL_AMOUNTS):
            if (value := getattr(self, name)) is not None:
                self.__dict__[name] = float(value)
        self.__dict__.update({name: tuple(map(float, band)) for name in _BANDS if (band := getattr(self, name))})
        self.__dict__.update(
            {
                name: bool(getattr(self, name))
                for name in ("thorough", "as_operated", "ignore_q_limits", "hold_voltages")
            }
        )

    def _faults(self) -> Iterator[str]:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                yield f"unknown {name} {getattr(self, name)!r}; choose from {', '.join(map(str, choices))}"
        for name, given, choices in (("variant", self.variant, VARIANTS), ("norm", self.norm, NORM_NAMES)):
            if given is not None and str(given) not in choices:
                yield f"unknown {name} {given!r}; choose from {', '.join(choices)}"
            elif given is not None and self.method not in PATH_METHODS:
                yield f"--{name} needs --method {' or '.join(PATH_METHODS)}"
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
        yield from (
            f"{name} must be above 0" for name in ("loading_percent", "outage_loading") if getattr(self, name) == 0
        )
        for name in _BANDS:
            if (band := getattr(self, name)) is not None and not (
                isinstance(band, tuple | list) and len(band) == 2 and all(map(is_amount, band)) and band[0] <= band[1]
            ):
                yield f"{name} must be the lowest and then the highest voltage, such as (0.95, 1.05), not {band!r}"
        for name, kinds in (("grow", str), ("subsystems", str), ("monitor", str | dict)):
            if (value := getattr(self, name)) is not None and not (value and isinstance(value, kinds)):
                yield f"{name} must be a text, not {repr(value)[:60]}"
        if self.transfer and not (self.transfer["sink"] in SINKS and is_amount(self.transfer["mw"])):
            yield f"a transfer is of a finite amount from 0, and its sink is {' or '.join(SINKS)}"
        if self.transfer and self.redispatch_percent is not None:
            yield "a transfer holds the P of every unit that takes no share, so --redispatch does not apply"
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
            if (value or name not in _ONLY_IF_GIVEN) and (self.as_operated or name not in _OPERATED)
        }
        return cast(StoredOptions, stored)

    def changes(self) -> list[str]:
        """A phrase for each option that makes the question differ from the case as it stands."""
        return [phrase(value) for name, phrase in PHRASES.items() if (value := getattr(self, name)) != _DEFAULTS[name]]

    def built_in(self) -> "Options":
        """The options that pose the same question to the case that `--out` writes, which holds the others."""
        written = ("scale_load", "outage", "voltage_band", "loading_percent", "redispatch_percent", *_WHAT_IF)
        options = replace(self, outage_loading=None, outage_voltage=None, **{name: _DEFAULTS[name] for name in written})
        if isinstance(self.monitor, str | None):
            return options
        return replace(
            options,
            monitor=self.monitor | {"voltages": [{"buses": each["buses"]} for each in self.monitor["voltages"]]},
        )

    def after_outage(self) -> "Options":
        """With the criteria that hold after an outage in force."""
        if not (self.outage_loading or self.outage_voltage):
            return self
        loading, band = self.outage_loading or self.loading_percent, self.outage_voltage or self.voltage_band
        return replace(self, loading_percent=loading, voltage_band=band, outage_loading=None, outage_voltage=None)

    @property
    def full_method(self) -> str:
        return full_name(self.method, self.variant, self.norm)

    @property
    def has_outage(self) -> bool:
        return bool(self.outage or self.events)

    @property
    def trips(self) -> bool:
        """Whether what an outage cuts off is lost, and not judged."""
        return self.islands == "trip" or (self.islands is None and self.as_operated)

    @property
    def cells(self) -> Mapping[str, float]:
        """Every value that is typed into the case's file, by the header that it has in a profile."""
        if not (self.set or self.events):
            return self.settings or {}
        cells = {header: value for header, (value,) in (parsed("set", text) for text in self.set or ())}
        closed = (event for event in self.events or () if event["change"] == "close")
        return {
            **(self.settings or {}),
            **cells,
            **{f"{each['element']}:{each['id']}:in_service": 1.0 for each in closed},
        }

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


def _texts(option: str, given: object) -> tuple[str, ...] | None:
    """One value or several, each as it would be typed. A mapping or a tuple stands for the parts of one."""

    def text(item: object) -> str:
        if isinstance(item, tuple | list) and len(item) > 1:
            item = ("=" if option == "set" else ":").join([typed(item[0]), *map(str, item[1:])])
        parsed(option, item)
        return str(item)

    items: Any = list(given.items()) if isinstance(given, Mapping) else given
    is_one = not isinstance(items, tuple | list) or any(isinstance(each, Real) for each in items)
    return tuple(map(text, [items] if is_one else items)) or None


def _checked(name: str, value: object, kind: Any) -> Any:
    import msgspec

    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{name} is not as a result records it: {error}") from None


_DEFAULTS: dict[str, Any] = {spec.name: spec.default for spec in fields(Options)}
_RECORDED = [name for name in _DEFAULTS if name not in ("given", "subsystems")]
_WHAT_IF = ("settings", "connection", "grow", "connect", "capacitor", "duplicate", "set", "events", "transfer")
_ONLY_IF_GIVEN = (
    *_WHAT_IF,
    "outage_loading",
    "outage_voltage",
    "hold_voltages",
    "islands",
    "monitor",
    "variant",
    "norm",
)
_OPERATED = ("as_operated", *OperatedOptions.__annotations__)
QUESTION = [name for name in _RECORDED if name not in EFFORT]
