"""What a MATPOWER struct means."""

from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats, Mask
from ipfeas.errors import InputError
from ipfeas.formats.matpower import controls, extras
from ipfeas.formats.matpower.columns import NO_ANGLE_LIMIT, NO_RATING, PQ, REFERENCE, Branch, Bus, Gen
from ipfeas.formats.matpower.costs import read_costs
from ipfeas.formats.matpower.interfaces import read_interfaces
from ipfeas.formats.matpower.struct import Struct
from ipfeas.formats.matpower.tables import Rows, Tables
from ipfeas.formats.state import bus_shunts
from ipfeas.network.model import Bands, Branches, Buses, Couplings, Generators, Loads, Network, Ratings
from ipfeas.network.validation import problems


def to_network(struct: Struct) -> Network:
    """The network. Its validation is left to the caller, unless the tables have faults to report along with it."""
    with np.errstate(all="ignore"):
        tables = Tables(struct)
        base = tables.base_mva

        def labels(rows: Rows) -> dict[str, Any]:
            names = struct.names(rows.element, tables.lengths[rows.element])[rows.row]
            return {"element": rows.element, "id": rows.id, "name": names}

        bus, bus_labels, branch_labels = tables.bus, labels(tables.bus), labels(tables.branch)
        buses = _buses(bus, base, bus_labels)
        # The terminal of a DC line makes its bus a PV bus.
        holds = (bus[Bus.BUS_TYPE] != PQ) | np.isin(np.arange(len(bus)), tables.dcline.bus)
        generators = Generators.joined(
            [_generators(tables.gen, base, labels(tables.gen), holds), controls.dc_terminals(tables)]
        )
        branches = _branches(tables.branch, base, branch_labels)
        network = Network(
            base,
            buses,
            Bands.of(len(bus), **bus_labels, bus=bus.bus[0], vm_min=bus[Bus.VMIN], vm_max=bus[Bus.VMAX]),
            _loads(bus, base, bus_labels),
            generators,
            branches,
            Couplings.joined(controls.couplings(tables)),
            controls.taps(tables, struct, branch_labels),
            struct.name,
            tuple(extras.notes(struct, tables)),
            ratings=Ratings.joined([_ratings(tables.branch, base, branch_labels, rank) for rank in (1, 2)]),
            shunts=bus_shunts(buses),
            **read_costs(struct, tables, generators),
            **read_interfaces(struct, tables, branches),
        )
    if found := [*extras.refusals(struct), *tables.problems]:
        raise InputError(found + problems(network))
    return network


def _complex(real: Floats, imaginary: Floats) -> Complexes:
    """Unlike `real + 1j * imaginary`, this keeps an infinite part from making the other NaN."""
    values = real.astype(complex)
    values.imag = imaginary
    return values


def _buses(bus: Rows, base: float, labels: dict[str, Any]) -> Buses:
    return Buses.of(
        len(bus),
        **labels,
        base_kv=bus[Bus.BASE_KV],
        shunt=_complex(bus[Bus.GS] / base, bus[Bus.BS] / base),
        reference=bus[Bus.BUS_TYPE] == REFERENCE,
        vm=bus[Bus.VM],
        va=np.radians(bus[Bus.VA]),
        area=np.nan_to_num(bus[Bus.BUS_AREA], posinf=0, neginf=0).astype(np.int64),
        zone=np.nan_to_num(bus[Bus.ZONE], posinf=0, neginf=0).astype(np.int64),
    )


def _loads(bus: Rows, base: float, labels: dict[str, Any]) -> Loads:
    power = _complex(bus[Bus.PD] / base, bus[Bus.QD] / base)
    at = np.flatnonzero(power)
    return Loads.of(len(at), element="load", id=bus.id[at], name=labels["name"][at], bus=at, power=power[at])


def _generators(gen: Rows, base: float, labels: dict[str, Any], holds: Mask) -> Generators:
    """`holds` marks the buses whose type lets a unit hold their voltage."""
    columns = {"p_min": Gen.PMIN, "p_max": Gen.PMAX, "q_min": Gen.QMIN, "q_max": Gen.QMAX, "p": Gen.PG, "q": Gen.QG}
    powers = {name: gen[column] / base for name, column in columns.items()}
    return Generators.of(len(gen), **labels, bus=gen.bus[0], vm=gen[Gen.VG], regulating=holds[gen.bus[0]], **powers)


def _branches(branch: Rows, base: float, labels: dict[str, Any]) -> Branches:
    rating, lowest, highest = branch[[Branch.RATE_A, Branch.ANGMIN, Branch.ANGMAX]]
    unlimited = (lowest == 0) & (highest == 0)
    ratio = controls.ratio_magnitude(branch) * np.exp(1j * np.radians(branch[Branch.SHIFT]))
    return Branches.of(
        len(branch),
        **labels,
        bus=branch.bus,
        series=1 / _complex(branch[Branch.BR_R], branch[Branch.BR_X]),
        shunt=_complex(np.zeros(len(branch)), branch[Branch.BR_B] / 2),
        ratio=[ratio, np.ones(len(branch))],
        s_max=np.where((rating == 0) | (rating >= NO_RATING), np.inf, rating / base),
        angle_min=np.where(unlimited | (lowest <= -NO_ANGLE_LIMIT), -np.inf, np.radians(lowest)),
        angle_max=np.where(unlimited | (highest >= NO_ANGLE_LIMIT), np.inf, np.radians(highest)),
    )


def _ratings(branch: Rows, base: float, labels: dict[str, Any], rank: int) -> Ratings:
    """RATE_B or RATE_C, where a 0 says that the branch has none."""
    rating = branch[Branch.RATE_A + rank]
    limit = np.where(rating >= NO_RATING, np.inf, rating / base)
    return Ratings.of(len(branch), **labels, branch=np.arange(len(branch)), rank=rank, s_max=limit).take(rating > 0)
