"""Every kind of limit is walked through every place that must know it, so that a forgotten place fails here."""

from dataclasses import fields, replace

import numpy as np
import pytest

import ipfeas
from ipfeas.explain.naming import limit_text, quoted
from ipfeas.formats.case import Case
from ipfeas.network.check import Evaluation, measure
from ipfeas.network.islands import subnetwork
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import Limit, bounds
from ipfeas.network.model import (
    TABLES,
    Costs,
    Couplings,
    Interfaces,
    Members,
    Network,
    ShuntControls,
    Shunts,
    Taps,
    VoltageTies,
)
from ipfeas.network.validation import problems
from ipfeas.proof.check.families import FAMILIES
from ipfeas.question.copies import Copies
from ipfeas.question.options import Options
from ipfeas.question.setup import Setup
from ipfeas.report.html.places import locate
from tests.networks import small_network

FREE = {"taps": "free", "shunts": "free"}
# For each kind, a limit on its first row: the side, a value that only costs money, and one that cannot be met.
TIGHTER = {
    "vm": (True, 1.0, 0.7),
    "p": (True, 0.8, 0.2),
    "q": (True, -0.05, -4.0),
    "coupling": (True, 0.8, 0.2),
    "rating": (True, 0.8, 0.2),
    "current": (True, 0.8, 0.2),
    "flow": (True, 0.8, 0.2),
    "angle": (True, 0.05, 0.001),
    "interface": (True, 0.8, 0.2),
    "vm_change": (True, -0.01, -0.3),
    "tap": (False, 1.05, 1.35),
    "shunt": (True, 1.0, -300.0),
}
# These hold at every point, or follow from several limits at once.
FAMILIES_OF_NO_LIMIT = ("p_balance", "q_balance", "losses", "feeder_", "bundle_", "ratio_disc", "known_", "envelope_")


def base():
    """A cheap unit feeds a load beside a small dear one, through a line with a tap. A spur leads on to bus 3."""
    network = small_network([(1, 2), (2, 3)], {2: 1 + 0.3j}, {1: 2.0, 2: 0.5}, impedance=0.02 + 0.1j)
    units, named = network.generators, {"element": "gen", "id": [1]}
    return replace(
        network,
        generators=replace(units, q_min=np.array([-5.0, -0.1]), q_max=np.array([5.0, 0.5])),
        branches=replace(network.branches, angle_min=np.full(2, -0.5)),  # one side alone confines no relaxation
        couplings=Couplings.of(1, **named, generator=0, reactive=[[False], [True]], weight=[[1.0], [0.01]]),
        interfaces=Interfaces.of(1, element="interface", id="west"),
        members=Members.of(1, element="branch", id=1, branch=0, interface=0),
        voltage_ties=VoltageTies.of(1, element="bus", id=1, bus=[[0], [1]]),
        taps=Taps.of(1, element="branch", id=1, branch=0, position=1.0, lower=0.99, upper=1.4, step=1.0),
        shunts=Shunts.of(1, element="shunt", id=1, bus=1, admittance=0),
        shunt_controls=ShuntControls.of(1, element="shunt", id=1, bus=1, step=0.01j, position=0, lower=0, upper=5),
        costs=Costs.of(2, element="gen", id=[1, 2], generator=[0, 1], coefficient=[1000.0, 5000.0]),
    )


def limited(quantity, value):
    network, kind = base(), KINDS[quantity]
    if kind.unit == "position":  # nothing else may supply Q
        network = replace(network, generators=replace(network.generators, q_max=np.array([5.0, 0.0])))
    if quantity == "shunt":
        network = replace(network, shunt_controls=replace(network.shunt_controls, lower=np.array([-400.0])))
    table, column = getattr(network, kind.table), kind.columns[-1 if TIGHTER[quantity][0] else 0]
    values = getattr(table, column).copy()
    values[..., 0] = value
    return replace(network, **{kind.table: replace(table, **{column: values})})


def names_it(entries, network, quantity):
    wanted = Limit(quantity, 0, TIGHTER[quantity][0]).describe(network)
    return [each for each in entries if all(each[key] == wanted[key] for key in ("element", "id", "limit"))]


def test_every_kind_is_walked_measured_and_bounded():
    assert TIGHTER.keys() == {quantity for quantity, kind in KINDS.items() if kind.columns}
    network = base()
    shapes = {quantity: values.shape for quantity, values in measure(network, network.stored_point).items()}
    assert shapes == {quantity: upper.shape for quantity, (_, upper) in bounds(network).items()}


def test_every_family_of_a_proof_blames_its_limit():
    blamed = {family for kind in KINDS.values() for family in kind.families}
    assert blamed == {name for name in FAMILIES if not name.startswith(FAMILIES_OF_NO_LIMIT)}


def test_every_column_of_row_numbers_says_of_which_table():
    plain = {("ratings", "rank"), ("taps", "end"), ("members", "end"), ("costs", "degree")}
    tables = {spec.name: spec.type for spec in fields(Network) if spec.name in TABLES}
    whole = {
        (name, spec.name) for name, of in tables.items() for spec in fields(of) if spec.metadata["dtype"] is np.intp
    }
    assert whole - plain == {(name, each.column) for name, references in TABLES.items() for each in references}
    order = list(TABLES)
    assert all(order.index(each.table) < order.index(name) for name in order for each in TABLES[name])


@pytest.mark.parametrize("quantity", TIGHTER)
def test_a_limit_that_binds_is_kept_and_priced(quantity):
    network = limited(quantity, TIGHTER[quantity][1])
    assert ipfeas.solve(network, scheme="reduced", method="dual", **FREE).status == "feasible"
    result = ipfeas.solve(network, cheapest=True, **FREE)
    assert names_it(result.cost["binding"], network, quantity)[0]["price"] > 0
    assert ipfeas.verify(network, result)


@pytest.mark.parametrize("quantity", TIGHTER)
def test_a_limit_that_cannot_be_met_is_proved_blamed_named_drawn_and_repaired(quantity):
    network = limited(quantity, TIGHTER[quantity][2])
    if quantity == "vm":
        network = replace(network, bands=replace(network.bands, vm_min=np.array([0.5, 0.9, 0.9])))
    result = ipfeas.solve(network, remedy=False, **FREE)
    assert result.status == "infeasible"
    assert "conflict.value" not in (verification := ipfeas.verify(network, result)).unchecked
    assert verification
    (entry,) = names_it(result.conflict, network, quantity)
    assert "_" not in quoted(entry) + limit_text(entry)
    assert locate(network, [entry])[0].buses
    if KINDS[quantity].movable:
        assert ipfeas.repair(network, by="limits", **FREE).repair["changes"]


@pytest.mark.parametrize("quantity", TIGHTER)
def test_a_limit_outlives_islands_copies_and_a_file(quantity, tmp_path):
    network, limit = limited(quantity, TIGHTER[quantity][1]), Limit(quantity, 0, TIGHTER[quantity][0])
    assert limit.describe(subnetwork(network, buses=np.array([True, True, False]))) == limit.describe(network)
    setup = Setup(Case(network, "ipfeas"), Options(**FREE))
    joined = Copies(setup, "A", 1e3).joined([network])
    copied = replace(limit, row=len(limit.table(network)))
    assert copied.value(joined) == limit.value(network)
    assert copied.buses(joined) == [bus + len(network.buses) for bus in limit.buses(network)]
    if quantity == "vm_change":  # only the copies of a study have it
        return
    ipfeas.convert(network, tmp_path / "case.json")
    read = Setup.read(tmp_path / "case.json", Options(**FREE)).network()
    assert limit.value(read) == pytest.approx(limit.value(network))


@pytest.mark.parametrize("quantity", TIGHTER)
def test_a_limit_that_is_no_number_is_refused_and_one_that_is_broken_is_seen(quantity):
    assert any("is not a number" in problem for problem in problems(limited(quantity, np.nan)))
    point = ipfeas.solve(base(), cheapest=True, **FREE)._finding.point
    assert Evaluation(limited(quantity, TIGHTER[quantity][2]), point).violations_of(quantity, 1)
