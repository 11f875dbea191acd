"""What became of each row, limit and further field of a MATPOWER struct."""

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.formats.ledger import LedgerRow, Tally
from ipfeas.formats.matpower import extras, interfaces
from ipfeas.formats.matpower.columns import COLUMNS, ISOLATED, NO_ANGLE_LIMIT, NO_RATING, Branch, Bus, DcLine, Gen
from ipfeas.formats.matpower.struct import Struct, as_numbers
from ipfeas.network.model import Network
from ipfeas.network.table import Table

_STATUS = {"gen": Gen.GEN_STATUS, "branch": Branch.BR_STATUS, "dcline": DcLine.BR_STATUS}


def ledger_of(struct: Struct, network: Network) -> list[LedgerRow]:
    ledger = _Ledger(struct)
    ledger.count_buses(network)
    ledger.count_sources(network)
    ledger.count_branches(network)
    ledger.count_interfaces(network)
    ledger.count_fields(network)
    return ledger.tally.rows()


class _Ledger:
    """A record counts as modelled only if it is found in the network."""

    def __init__(self, struct: Struct) -> None:
        self.struct, self.tally = struct, Tally()
        self.tables = {name: struct.table(name) for name in ("bus", *_STATUS)}
        bus, gen, branch, _ = self.tables.values()
        if struct.has_old_columns(gen, branch):
            self.tables |= {"gen": gen[:, : Gen.PC1], "branch": branch[:, : Branch.ANGMIN]}
        self.ids, self.off = {"bus": bus[:, Bus.BUS_I]}, {"bus": bus[:, Bus.BUS_TYPE] == ISOLATED}
        for name, status in _STATUS.items():
            table = self.tables[name]
            isolated = np.isin(table[:, : 1 if name == "gen" else 2], self.ids["bus"][self.off["bus"]]).any(axis=1)
            self.ids[name], self.off[name] = np.arange(1.0, len(table) + 1), (table[:, status] <= 0) | isolated

    def columns(self, table: str, first: int, last: int) -> Floats:
        return self.tables[table][:, first : last + 1]

    def count(self, kind: str, table: str, stated: Mask | np.bool | bool, held: Table, **why: str) -> None:
        """`stated` marks the rows of the file's `table` that have one, and `held` is what the model has of them."""
        rows = np.broadcast_to(stated, len(self.ids[table]))
        found, off = np.isin(self.ids[table], held.id.astype(float)), self.off[table]
        self.tally.add(kind, rows.sum(), modelled=(rows & found).sum(), out_of_service=(rows & off).sum(), **why)

    def count_buses(self, network: Network) -> None:
        self.count("bus", "bus", True, network.buses)
        self.count("voltage band", "bus", True, network.bands)
        self.count("load", "bus", self.columns("bus", Bus.PD, Bus.QD).any(axis=1), network.loads)
        self.count("shunt", "bus", self.columns("bus", Bus.GS, Bus.BS).any(axis=1), network.shunts)

    def count_sources(self, network: Network) -> None:
        units, couplings = network.generators, network.couplings
        gens, none = units.take(units.element == "gen"), Table.of(0)
        self.count("gen", "gen", True, gens)
        curves = couplings.take(np.array(["curve" in part for part in couplings.part], bool))
        stated = self.columns("gen", Gen.PC1, Gen.QC2MAX).any(axis=1)
        self.count("capability curve", "gen", stated, curves, reason="PC1 equals PC2")
        stated = self.columns("gen", Gen.RAMP_AGC, Gen.RAMP_Q).any(axis=1)
        self.count("ramp rate", "gen", stated, none, reason="an operating point has no time")
        stated = self.columns("gen", Gen.APF, Gen.APF).any(axis=1)
        self.count("participation factor", "gen", stated, none, reason="MATPOWER's power flow does not use APF")
        self.count("dcline", "dcline", True, units.take(units.element == "dcline"))

    def count_branches(self, network: Network) -> None:
        branches, ratings = network.branches, network.ratings
        self.count("branch", "branch", True, branches)
        for rank, column in enumerate((Branch.RATE_A, Branch.RATE_B, Branch.RATE_C)):
            held = ratings.take(ratings.rank == rank) if rank else branches.take(np.isfinite(branches.s_max[0]))
            rating = self.tables["branch"][:, column]
            stated = (rating != 0) & ~(rating >= NO_RATING)
            self.count(column.name, "branch", stated, held, reason="not a positive number")
        angles = self.columns("branch", Branch.ANGMIN, Branch.ANGMAX)
        stated = angles.any(axis=1) & (angles * [-1, 1][: angles.shape[1]] < NO_ANGLE_LIMIT).any(axis=1)
        limited = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
        self.count("angle limit", "branch", stated, branches.take(limited))
        if len(self.struct.table("branch_oltc_pst")):
            self.count("tap range", "branch", True, network.taps, reason="it allows only the present setting")

    def count_interfaces(self, network: Network) -> None:
        if len(network.interfaces) and (found := interfaces.stated(self.struct)):
            members, limits = found
            off = self.off["branch"][np.abs(members[:, 1]).astype(int) - 1].sum()
            self.tally.add("if.map", len(members), modelled=len(network.members), out_of_service=off)
            self.tally.add("if.lims", len(limits), modelled=np.isin(limits[:, 0], network.interfaces.id).sum())

    def count_fields(self, network: Network) -> None:
        for name, value in self.struct.fields.items():
            table = name.removesuffix("cost").removesuffix("_name")
            if name in COLUMNS or name in ("version", "baseMVA", "if"):
                continue
            count = _row_count(value)
            if table not in self.tables:
                self.tally.add(name, count, reason=extras.why_unused(name))
            elif name.endswith("_name"):
                fits = any(self.struct.names(table, rows := len(self.ids[table])))
                self.tally.add(name, count, modelled=count * fits, reason=f"not a text for each of the {rows:,} rows")
            elif network.cost_problems or table not in ("gen", "dcline") or not len(self.ids[table]):
                self.tally.add(name, count, reason="not all costs can be used, so --cheapest is refused")
            else:
                off = count // len(self.ids[table]) * self.off[table].sum()
                self.tally.add(name, count, modelled=count - off, out_of_service=off)
                numbers = np.atleast_2d(np.asarray(as_numbers(value)))
                starts = numbers[:, 1:3].any(axis=1).sum()
                self.tally.add("start-up or shut-down cost", starts, reason="no unit is switched on or off")


def _row_count(value: object) -> int:
    if isinstance(value, str | dict):
        return int(bool(value))
    cells = np.asarray(value, object) if (numbers := as_numbers(value)) is None else np.atleast_2d(numbers)
    return len(np.atleast_1d(cells)) if cells.size else 0
