"""The immutable network: per unit on `base_mva`, angles in radians, only what is in service.

An absent limit is infinite. A `bus` column holds row numbers of `Network.buses`, never the user's ids.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices, Mask, Objects, totals
from ipfeas.network.graph import components
from ipfeas.network.table import Table, column, row_of

TOLERANCE = 1e-6
"""How far a feasible point may miss a balance or a limit: per unit, or radians."""

LOW_VM = 0.5
"""Power balances at zero voltage whatever the currents are. Below this, the tolerance shrinks with the voltage."""

LEAST_IMPEDANCE = 1e-8
"""Per unit. Across a smaller impedance, the rounding of two voltages is worth too much power to compute a flow from."""

FROM, TO = 0, 1
RATING_SETS = ("A", "B", "C")


@dataclass(frozen=True, eq=False)
class Buses(Table):
    """Electrical nodes. One that is not of element "bus" is internal, such as a star point."""

    base_kv: Floats = column(float, 0.0)  # 0 when unknown
    shunt: Complexes = column(complex, 0.0)  # admittance to ground
    reference: Mask = column(bool, False)  # the angle is fixed at `va`
    vm: Floats = column(float, 1.0)  # the stored state
    va: Floats = column(float, 0.0)
    position: Floats = column(float, np.nan, pair=True)  # x and y, for drawing
    area: Objects = column(object, "")  # the user's number or name; "" if the file has none
    zone: Objects = column(object, "")  # likewise


@dataclass(frozen=True, eq=False)
class Bands(Table):
    """Limits on voltage magnitude; the tightest on a node hold.

    Each of the user's buses has one row of element "bus", so fused buses are several rows on one node.
    A row of any other element is a set-point that this element holds.
    """

    bus: Indices = row_of("buses")
    vm_min: Floats = column(float, 0.0)
    vm_max: Floats = column(float, np.inf)
    assumed: Mask = column(bool, False, pair=True)  # the minimum, the maximum: ours, not the file's
    emergency: Floats = column(float, 0.0, pair=True)  # both, under the rating sets B and C; 0 where not stated


@dataclass(frozen=True, eq=False)
class Loads(Table):
    """Fixed demand: `power + current·|V| + impedance·|V|²`, each part as P + jQ at 1 p.u."""

    bus: Indices = row_of("buses")
    power: Complexes = column(complex)
    current: Complexes = column(complex, 0.0)
    impedance: Complexes = column(complex, 0.0)

    @property
    def nominal(self) -> Complexes:
        return self.power + self.current + self.impedance

    def scaled(self, factor: float | Floats) -> Self:
        return replace(
            self, power=self.power * factor, current=self.current * factor, impedance=self.impedance * factor
        )


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """Every injection that is not a fixed load, counted into the network. Equal bounds fix it."""

    bus: Indices = row_of("buses")
    p_min: Floats = column(float, -np.inf)
    p_max: Floats = column(float, np.inf)
    q_min: Floats = column(float, -np.inf)
    q_max: Floats = column(float, np.inf)
    p: Floats = column(float, 0.0)  # the stored set-points
    q: Floats = column(float, 0.0)
    vm: Floats = column(float, np.nan)  # NaN if it does not regulate voltage; never a limit
    sign: Floats = column(float, 1.0)  # -1 where the user counts consumption: loads, storage
    windowed: Mask = column(bool, False, pair=True)  # p_min, p_max: a study's limit on redispatch, not the file's
    # For a power flow alone.
    regulating: Mask = column(bool, True)  # False where it keeps its Q, although the file gives it a `vm`
    slack_weight: Floats = column(float, 0.0)  # the file's, for a shared slack
    slack_taken: Floats = column(float, 0.0)  # the part of `p` that it took as a slack, and that is shared anew
    slack_range: Floats = column(float, np.nan, pair=True)  # its limits on P as a slack; NaN for p_min and p_max

    @property
    def lower(self) -> Floats:
        """Bounds on the outputs: every P, then every Q."""
        return np.concatenate([self.p_min, self.q_min])

    @property
    def upper(self) -> Floats:
        return np.concatenate([self.p_max, self.q_max])


@dataclass(frozen=True, eq=False)
class Couplings(Table):
    """Linear limits on two outputs: `lower ≤ Σ weight · output ≤ upper`.

    They express capability curves, a constant power factor, and the losses of a DC link.
    """

    generator: Indices = row_of("generators", pair=True, weight="weight")
    reactive: Mask = column(bool, pair=True)  # the term is Q rather than P
    weight: Floats = column(float, pair=True)
    lower: Floats = column(float, -np.inf)
    upper: Floats = column(float, np.inf)

    def outputs(self, generator_count: int) -> Indices:
        """Where each term stands in the list of every P followed by every Q."""
        return self.generator + generator_count * self.reactive


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """A series admittance with a shunt and an ideal transformer at each end. Pairs are [FROM, TO].

    Behind the transformer at end e the voltage is uₑ = Vₑ / ratioₑ, and the power that enters there is
    Sₑ = uₑ · conj(seriesₑ (uₑ − u_other) + shuntₑ uₑ). The two series admittances differ only in equivalents.
    """

    bus: Indices = row_of("buses", pair=True)
    series: Complexes = column(complex, pair=True)
    shunt: Complexes = column(complex, 0.0, pair=True)
    ratio: Complexes = column(complex, 1.0, pair=True)
    s_max: Floats = column(float, np.inf, pair=True)  # on |Sₑ|
    i_max: Floats = column(float, np.inf, pair=True)  # on |Sₑ| / |Vₑ|
    p_min: Floats = column(float, -np.inf, pair=True)  # on Re Sₑ
    p_max: Floats = column(float, np.inf, pair=True)
    angle_min: Floats = column(float, -np.inf)  # on the bus angle at FROM less that at TO
    angle_max: Floats = column(float, np.inf)
    loading_limit: Floats = column(float, 1.0)  # the share of the nameplate that s_max and i_max stand for
    assumed: Mask = column(bool, False)  # the loading limit is ours, not the file's
    # What the file says of the element, for naming it and for finding slips. None enters the equations. 0 is unknown.
    bus_id: Objects = column(object, "", pair=True)  # the user's, where it is not the node's: a fused bus, an open end
    rated_kv: Floats = column(float, 0.0, pair=True)  # of a transformer's windings, at the neutral tap
    nameplate: Floats = column(float, 0.0)  # a transformer's rated power
    length_km: Floats = column(float, 0.0)


@dataclass(frozen=True, eq=False)
class Ratings(Table):
    """Emergency ratings, each with the label of its branch. A row replaces the branch's own limits on flow."""

    branch: Indices = row_of("branches")
    rank: Indices = column(np.intp)  # the place in RATING_SETS: 1 or 2
    s_max: Floats = column(float, np.inf, pair=True)
    i_max: Floats = column(float, np.inf, pair=True)
    p_min: Floats = column(float, -np.inf, pair=True)
    p_max: Floats = column(float, np.inf, pair=True)
    loading_limit: Floats = column(float, 1.0)


@dataclass(frozen=True, eq=False)
class Interfaces(Table):
    """Limits on the sum of the active power that enters some `Members`. With none left, that sum is 0."""

    p_min: Floats = column(float, -np.inf)
    p_max: Floats = column(float, np.inf)
    emergency_min: Floats = column(float, np.nan, pair=True)  # under the rating sets B and C; NaN where not stated
    emergency_max: Floats = column(float, np.nan, pair=True)


@dataclass(frozen=True, eq=False)
class Members(Table):
    """The branches of interfaces, each under its own label. Power is counted where it enters `end`."""

    branch: Indices = row_of("branches")
    interface: Indices = row_of("interfaces")
    end: Indices = column(np.intp, FROM)

    @classmethod
    def among(cls, branches: Branches, rows: Indices, interface: Indices, end: Indices) -> Self:
        labels = branches.label_columns(rows)
        return cls.of(len(rows), **labels, branch=rows, interface=interface, end=end)


@dataclass(frozen=True, eq=False)
class VoltageTies(Table):
    """Limits on the voltage magnitude at one bus less that at another. They tie the copies of a network in `secure`."""

    bus: Indices = row_of("buses", pair=True)
    lower: Floats = column(float, -np.inf)
    upper: Floats = column(float, np.inf)


@dataclass(frozen=True, eq=False)
class Taps(Table):
    """Controls of a ratio, each with the label of its branch.

    At `position + n`, the ratio at that end is the branch's times (1 + step·n) · exp(j·shift_step·n).
    A plain range of the ratio's magnitude has position |ratio| and step 1/|ratio|; a range of its angle has
    positions in degrees and shift_step π/180. Taps on the same branch multiply.
    """

    branch: Indices = row_of("branches")
    end: Indices = column(np.intp, FROM)
    position: Floats = column(float)
    lower: Floats = column(float)
    upper: Floats = column(float)
    step: Complexes = column(complex, 0.0)
    shift_step: Floats = column(float, 0.0)
    discrete: Mask = column(bool, False)  # only whole positions exist

    def factor(self, position: Floats) -> Complexes:
        moved = position - self.position
        return (1 + self.step * moved) * np.exp(1j * self.shift_step * moved)


@dataclass(frozen=True, eq=False)
class Shunts(Table):
    """The named elements within `Buses.shunt`, which already holds them, so that an outage can take one away."""

    bus: Indices = row_of("buses")
    admittance: Complexes = column(complex)


@dataclass(frozen=True, eq=False)
class ShuntControls(Table):
    """Switched shunts, each with its label in `Shunts`. At `position + n`, its bus's shunt is larger by `step · n`.

    Positions are in the file's own unit: pandapower's step, or MVAr at 1 p.u.
    """

    bus: Indices = row_of("buses")
    step: Complexes = column(complex)
    position: Floats = column(float)
    lower: Floats = column(float)
    upper: Floats = column(float)
    stops: Objects = column(object, frozenset())  # the positions that exist; empty if all in the range do
    compensator: Mask = column(bool, False)  # an SVC in operation, which may move even while switched shunts are held

    def nearest_stops(self, positions: Floats) -> Floats:
        """For each shunt, the position that exists and is closest to the given one."""
        pairs = zip(positions.tolist(), self.stops, strict=True)
        return np.array([min((abs(stop - at), stop) for stop in stops or (at,))[1] for at, stops in pairs], float)


@dataclass(frozen=True, eq=False)
class Remotes(Table):
    """Generators, each under its own label, that in a power flow hold the voltage `vm` of another bus."""

    generator: Indices = row_of("generators")
    bus: Indices = row_of("buses")
    vm: Floats = column(float)
    share: Floats = column(float, 0.0)  # of the Q of all that hold this bus; 0 leaves it to their ranges


@dataclass(frozen=True, eq=False)
class TapRules(Table):
    """Taps, each under its own label, that in a power flow may keep the voltage of a bus within a band."""

    tap: Indices = row_of("taps")
    bus: Indices = row_of("buses")
    vm: Floats = column(float, pair=True)  # lowest and highest
    raising: Floats = column(float)  # 1 if a higher position raises that voltage, and -1 if it lowers it
    continuous: Mask = column(bool, False)  # it moves between the tap's steps too


@dataclass(frozen=True, eq=False)
class ShuntRules(Table):
    """Likewise for switched shunts and compensators."""

    shunt: Indices = row_of("shunt_controls")
    bus: Indices = row_of("buses")
    vm: Floats = column(float, pair=True)
    always: Mask = column(bool, False)  # a compensator, which regulates even while switched shunts are held


@dataclass(frozen=True, eq=False)
class UnitRules(Table):
    """Generators, each under its own label, whose Q in a power flow follows a curve: of a bus's voltage, or of their P.

    Every power here is a share of `size`. A power factor above 1 stands for 2 less it, with Q against P.
    """

    generator: Indices = row_of("generators")
    bus: Indices = row_of("buses")
    size: Floats = column(float)  # negative where the user counts consumption
    curve: Objects = column(object)  # a tuple of the x, rising, and one of the y; straight between, and flat beyond
    of_p: Mask = column(bool, False)
    gives_power_factor: Mask = column(bool, False)  # rather than Q
    least_p: Floats = column(float, -np.inf)
    most_s: Floats = column(float, np.inf)
    q_first: Mask = column(bool, False)  # at `most_s` it is P that gives way
    q_range: Floats = column(float, pair=True)

    @cached_property
    def by_curve(self) -> dict[tuple[tuple[float, ...], ...], list[int]]:
        rows: dict[tuple[tuple[float, ...], ...], list[int]] = {}
        for row, curve in enumerate(self.curve):
            rows.setdefault(curve, []).append(row)
        return rows


@dataclass(frozen=True, eq=False)
class Costs(Table):
    """Terms of the cost per hour, each with the label of its generator, in one output x: per unit, into the network.

    A term is `coefficient · x^degree`. With a finite `knee` it is `coefficient · max(x − knee, 0)` instead, so a
    piecewise-linear cost is a constant, a slope, and one such term for each rise of the slope.
    """

    generator: Indices = row_of("generators")
    reactive: Mask = column(bool, False)  # x is Q rather than P
    coefficient: Floats = column(float)
    degree: Indices = column(np.intp, 1)
    knee: Floats = column(float, np.inf)

    def total(self, point: "Point") -> float:
        x = np.where(self.reactive, point.q[self.generator], point.p[self.generator])
        return float(self.coefficient @ np.where(np.isfinite(self.knee), np.maximum(x - self.knee, 0), x**self.degree))


@dataclass(frozen=True, eq=False)
class Point:
    """A state of the network. `taps` and `shunts` hold a position for each of its taps and shunt controls."""

    vm: Floats
    va: Floats
    p: Floats
    q: Floats
    taps: Floats
    shunts: Floats = field(default_factory=lambda: np.zeros(0))
    prices: Complexes | None = None  # at a cheapest point: by bus, per MWh + j per MVArh
    limit_prices: dict[str, Floats] | None = None  # likewise, per hour and unit, in the shapes of `limits.bounds`
    keeps_set_points: bool = False  # a power flow: a voltage that a unit has let go is not to become its set-point


@dataclass(frozen=True, eq=False)
class Network:
    """Every row of `taps` and `shunt_controls` is free to move; the methods `with_fixed_…` take them away."""

    base_mva: float
    buses: Buses
    bands: Bands
    loads: Loads
    generators: Generators
    branches: Branches
    couplings: Couplings = field(default_factory=lambda: Couplings.of(0))
    taps: Taps = field(default_factory=lambda: Taps.of(0))
    name: str = ""
    notes: tuple[str, ...] = ()  # every assumption made in reading it
    ratings: Ratings = field(default_factory=lambda: Ratings.of(0))
    rating: str = "A"  # the set whose limits stand in `branches` and `bands`
    shunts: Shunts = field(default_factory=lambda: Shunts.of(0))
    shunt_controls: ShuntControls = field(default_factory=lambda: ShuntControls.of(0))
    costs: Costs = field(default_factory=lambda: Costs.of(0))
    cost_problems: tuple[str, ...] = ()  # costs that the file states and `costs` cannot hold, each by name
    remotes: Remotes = field(default_factory=lambda: Remotes.of(0))
    tap_rules: TapRules = field(default_factory=lambda: TapRules.of(0))
    shunt_rules: ShuntRules = field(default_factory=lambda: ShuntRules.of(0))
    unit_rules: UnitRules = field(default_factory=lambda: UnitRules.of(0))
    control_notes: tuple[str, ...] = ()  # for a power flow alone: each control of the file that is not modelled
    # As in pypowsybl's power flow: the slack holds or lets go a voltage as any unit does, and a shared one spares the
    # units that are at 0 MW or beyond their range.
    plain_slack: bool = False
    solve_notes: tuple[str, ...] = ()  # those of `notes` that are untrue of a power flow
    redispatched: bool = False  # the stored voltages belong to other outputs than the set-points, as after an OPF
    needs_slack: bool = False  # only an `ext_grid` or a `gen` energises an island and fixes its angle; else any source
    core: str = "compiled"  # whose arithmetic searches it, where that is installed. No checker reads this
    interfaces: Interfaces = field(default_factory=lambda: Interfaces.of(0))
    members: Members = field(default_factory=lambda: Members.of(0))
    voltage_ties: VoltageTies = field(default_factory=lambda: VoltageTies.of(0))

    @cached_property
    def vm_min(self) -> Floats:
        tightest = np.zeros(len(self.buses))
        np.maximum.at(tightest, self.bands.bus, self.bands.vm_min)
        return tightest

    @cached_property
    def vm_max(self) -> Floats:
        tightest = np.full(len(self.buses), np.inf)
        np.minimum.at(tightest, self.bands.bus, self.bands.vm_max)
        return tightest

    @cached_property
    def island(self) -> Indices:
        """For each bus, the first bus of its island."""
        return components(len(self.buses), self.branches.bus)

    @cached_property
    def fixed_angle(self) -> Mask:
        """The reference buses, and the first bus of each island that has none."""
        referenced = np.zeros(len(self.buses), bool)
        referenced[self.island[self.buses.reference]] = True
        return self.buses.reference | ((self.island == np.arange(len(self.buses))) & ~referenced)

    @property
    def stored_point(self) -> Point:
        buses, generators = self.buses, self.generators
        return Point(buses.vm, buses.va, generators.p, generators.q, self.taps.position, self.shunt_controls.position)

    def at_buses(self, bus: Indices, values: Complexes) -> Complexes:
        """Add up `values` on the buses where they stand."""
        total = np.zeros(len(self.buses), complex)
        np.add.at(total, bus.ravel(), values.ravel())
        return total

    def buses_of(self, table: str, rows: int | Indices) -> Indices:
        """Where some rows of a table stand, by its references: with a further axis for each pair on the way."""
        if table == "buses":
            return np.asarray(rows)
        if table == "interfaces":  # where one of its members starts, or at the first bus if none is left
            starts, members = np.zeros(len(self.interfaces), np.intp), self.members
            starts[members.interface] = self.branches.bus[members.end, members.branch]
            return np.asarray(starts[rows])
        column, named, _ = TABLES[table][0]
        return self.buses_of(named, getattr(getattr(self, table), column)[..., rows])

    def over_interfaces(self, by_end: Floats) -> Floats:
        """Add up, for each interface, what its members have of a value at each end of each branch."""
        members = self.members
        return totals(members.interface, by_end[members.end, members.branch], len(self.interfaces))

    def ratio_at(self, positions: Floats) -> Complexes:
        """The ratios at both ends of every branch, with the taps at `positions`."""
        if not len(self.taps):
            return self.branches.ratio
        ratio = self.branches.ratio.copy()
        np.multiply.at(ratio, (self.taps.end, self.taps.branch), self.taps.factor(positions))
        return ratio

    def shunt_at(self, positions: Floats) -> Complexes:
        """The admittance to ground of every bus, with the shunt controls at `positions`."""
        controls = self.shunt_controls
        if not len(controls):
            return self.buses.shunt
        return self.buses.shunt + self.at_buses(controls.bus, controls.step * (positions - controls.position))

    def with_load_scale(self, factor: float) -> Self:
        return self if factor == 1 else replace(self, loads=self.loads.scaled(factor))

    def with_fixed_taps(self) -> Self:
        return replace(self, taps=Taps.of(0), tap_rules=TapRules.of(0)) if len(self.taps) else self

    def with_fixed_shunts(self) -> Self:
        if not len(self.shunt_controls):
            return self
        return replace(self, shunt_controls=ShuntControls.of(0), shunt_rules=ShuntRules.of(0))


# Every table of a network with its references, each after those that it names.
TABLES = {spec.name: spec.type.references() for spec in fields(Network) if hasattr(spec.type, "references")}
# Every field of a point, with the table whose rows it follows.
STATE = {"vm": "buses", "va": "buses", "p": "generators", "q": "generators", "taps": "taps", "shunts": "shunt_controls"}
