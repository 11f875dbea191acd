"""Loads and machines."""

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.formats.psse.placing import SWING, held_nodes
from ipfeas.formats.psse.text.records import Sheet
from ipfeas.network.islands import named
from ipfeas.network.model import Couplings, Generators, Loads

WITHIN_POWER_FACTOR, AT_POWER_FACTOR, INFEED = 2, 3, 4  # WMOD
SWING_SOURCE = "swing_bus"


def loads(sheet: Sheet) -> Loads:
    load, base = sheet["load"].live, sheet.base_mva
    return Loads.of(
        len(load),
        **load.labels,
        bus=load["node"][0],
        power=load.complex("pl", "ql") / base,
        current=load.complex("ip", "iq") / base,
        impedance=np.conj(load.complex("yp", "yq")) / base,  # YQ is a susceptance: negative where inductive
    )


def distributed_generation(sheet: Sheet) -> Generators:
    """A part of its load, which it follows out of service, but not scaled or shed with it."""
    load = sheet["load"].live
    load.check_code("dgenm", range(2))
    load = load.take((load["dgenm"] == 1) & (load.complex("dgenp", "dgenq") != 0))
    p, q = load["dgenp"] / sheet.base_mva, load["dgenq"] / sheet.base_mva
    fixed = {"p": p, "p_min": p, "p_max": p, "q": q, "q_min": q, "q_max": q}
    return Generators.of(len(load), **load.labels, part="distributed generation", bus=load["node"][0], **fixed)


def machines(sheet: Sheet) -> tuple[Generators, Couplings]:
    gen, bus, base = sheet["generator"].live, sheet["bus"].live, sheet.base_mva
    gen.check_code("wmod", range(INFEED + 1))
    node, mode = gen["node"][0], gen["wmod"]
    by_factor, infeed = np.isin(mode, (WITHIN_POWER_FACTOR, AT_POWER_FACTOR)), mode == INFEED
    sheet.remark("An infeed machine (WMOD 4) keeps its Q at QG", gen, infeed)
    gen.refuse(by_factor & ((gen["wpf"] == 0) | (abs(gen["wpf"]) > 1)), "WPF is {}, which is no power factor", "wpf")
    slope = q_per_p(gen["wpf"])
    unlimited = np.where(slope == 0, 0, np.inf)  # QT and QB then only repeat what PG and WPF give
    vm = np.where(held_nodes(sheet, node, gen["ireg"]) == node, gen["vs"], bus["vm"][node])
    generators = Generators.of(
        len(gen),
        **gen.labels,
        bus=node,
        p=gen["pg"] / base,
        q=gen["qg"] / base,
        p_min=gen["pb"] / base,
        p_max=gen["pt"] / base,
        q_min=np.select([by_factor, infeed], [-unlimited, gen["qg"]], gen["qb"]) / base,
        q_max=np.select([by_factor, infeed], [unlimited, gen["qg"]], gen["qt"]) / base,
        vm=np.where((mode >= AT_POWER_FACTOR) | (vm <= 0), np.nan, vm),
    )
    within, at = (mode == WITHIN_POWER_FACTOR) & (slope != 0), (mode == AT_POWER_FACTOR) & (slope != 0)
    if (either_way := within & (gen["pb"] < 0) & (gen["pt"] > 0)).any():
        which = named(generators, np.flatnonzero(either_way))
        sheet.notes.append(f"With Q bounded by a power factor, P is assumed to keep the sign that it has: {which}.")
    cone = abs(slope) * np.where((gen["pt"] <= 0) | (either_way & (gen["pg"] < 0)), -1, 1)
    return generators, Couplings.joined(
        [
            _q_against_p(generators, "lagging power factor", cone, -np.inf, 0).take(within),
            _q_against_p(generators, "leading power factor", -cone, 0, np.inf).take(within),
            _q_against_p(generators, "power factor", slope, 0, 0).take(at),
        ]
    )


def q_per_p(power_factor: Floats) -> Floats:
    """A negative power factor gives Q the opposite sign to P."""
    return np.sqrt(1 - power_factor**2) / power_factor


def _q_against_p(generators: Generators, part: str, slope: Floats, lower: float, upper: float) -> Couplings:
    """Limits on Q − slope·P, scaled so that an excess is a distance in the P-Q plane."""
    return Couplings.of(
        len(generators),
        element=generators.element,
        id=generators.id,
        name=generators.name,
        part=part,
        generator=np.arange(len(generators)),
        reactive=[[False], [True]],
        weight=np.array([-slope, np.ones(len(slope))]) / np.hypot(slope, 1),
        lower=lower,
        upper=upper,
    )


def swing_sources(sheet: Sheet) -> Generators:
    """PSS/E lets a swing bus supply what is needed even if it has no machine."""
    bus = sheet["bus"].live
    bus = bus.take((bus["ide"] == SWING) & ~np.isin(bus["node"][0], sheet["generator"].live["node"]))
    labels = bus.labels | {"element": SWING_SOURCE}
    sources = Generators.of(len(bus), **labels, bus=bus["node"][0], vm=np.where(bus["vm"] > 0, bus["vm"], 1.0))
    if len(sources):
        which = named(sources, np.arange(len(sources)))
        sheet.notes.append(f"A swing bus with no machine in service is assumed to supply any power: {which}.")
    return sources
