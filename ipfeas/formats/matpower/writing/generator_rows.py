"""From the model's generators and couplings to MATPOWER's `gen` and `dcline` tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.formats.matpower.columns import DcLine, Gen
from ipfeas.formats.matpower.controls import has_constant_power_factor
from ipfeas.formats.matpower.writing.update import NEARLY_ZERO_MW
from ipfeas.formats.state import tidy
from ipfeas.network.model import Network


def alike(first: Any, second: Any) -> Mask:
    return np.isclose(first, second, rtol=1e-12, atol=1e-15)


def filled_table(rows: int, width: int, columns: Mapping[int, Any]) -> Floats:
    table = np.zeros((rows, width))
    for column, values in columns.items():
        values = np.broadcast_to(values, rows)
        table[:, column] = [tidy(value) for value in values.tolist()] if values.dtype == float else values
    return table


class Sources:
    """The `gen` and `dcline` tables, with the couplings that are power factors, capability curves or DC losses."""

    def __init__(self, network: Network, numbers: Indices) -> None:
        self._network = network
        generators, couplings, base = network.generators, network.couplings, network.base_mva
        powers = {Gen.PG: "p", Gen.QG: "q", Gen.PMIN: "p_min", Gen.PMAX: "p_max", Gen.QMIN: "q_min", Gen.QMAX: "q_max"}
        columns: dict[int, Any] = {column: generators.columns[name] * base for column, name in powers.items()}
        columns |= {Gen.GEN_BUS: numbers[generators.bus], Gen.MBASE: base, Gen.GEN_STATUS: 1}
        # On a PV bus every unit's VG counts, so one that holds no voltage gets that of those that do.
        holds, at_bus = (generators.vm > 0) & generators.regulating, np.full(len(numbers), np.nan)
        at_bus[generators.bus[holds]] = generators.vm[holds]
        vm = np.where(holds | np.isnan(at_bus[generators.bus]), generators.vm, at_bus[generators.bus])
        columns[Gen.VG] = np.where(np.isnan(vm), network.buses.vm[generators.bus], vm)
        self.gen = filled_table(len(generators), Gen.APF + 1, columns)
        self.is_gen, self.held = np.ones(len(generators), bool), np.zeros(len(couplings), bool)
        self.dc_lines: list[Floats] = []
        self.senders: list[int] = []  # the from terminal of each
        looks_like_load = has_constant_power_factor(*self.gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T)
        of_generator: dict[int, list[int]] = {}
        for row, terms in enumerate(couplings.generator.T.tolist()):
            for generator in set(terms):
                of_generator.setdefault(generator, []).append(row)
        for generator, rows in of_generator.items():
            own = [row for row in rows if self._ties_q_to_p(row)]
            factors = [row for row in own if looks_like_load[generator] and self._is_power_factor(row, generator)]
            looks_like_load[generator] &= not factors
            self.held[factors] = True
            self._add_curve(generator, [row for row in own if row not in factors])
            first, second = couplings.generator[:, rows[0]]
            if generator == first != second and len(rows) == len(of_generator[second]) == 1:
                self._add_dc_line(rows[0], first, second)
        self.gen[looks_like_load, Gen.PMAX] = NEARLY_ZERO_MW

    def _ties_q_to_p(self, row: int) -> bool:
        couplings = self._network.couplings
        is_reactive, (first, second) = couplings.reactive[:, row], couplings.generator[:, row]
        return bool(first == second and is_reactive.sum() == 1 and couplings.weight[is_reactive, row] != 0)

    def _lines(self, row: int) -> tuple[float, float, float]:
        """The coupling as `low + slope·P ≤ Q ≤ high + slope·P`, in MW and MVAr."""
        couplings = self._network.couplings
        on_p, on_q = couplings.weight[:, row][:: -1 if couplings.reactive[0, row] else 1]
        limits = np.array([couplings.lower[row], couplings.upper[row]]) / on_q * self._network.base_mva
        low, high = limits if on_q > 0 else limits[::-1]
        return -on_p / on_q, low, high

    def _is_power_factor(self, row: int, generator: int) -> bool:
        p_min, q_min, q_max = self.gen[generator, [Gen.PMIN, Gen.QMIN, Gen.QMAX]]
        return bool(alike(self._lines(row), [(q_min + q_max) / p_min, 0, 0]).all())

    def _add_curve(self, generator: int, rows: list[int]) -> None:
        gen, lines = self.gen[generator], [self._lines(row) for row in rows]
        lower = [(slope, low) for slope, low, _ in lines if np.isfinite(low)] or [(0, gen[Gen.QMIN])]
        upper = [(slope, high) for slope, _, high in lines if np.isfinite(high)] or [(0, gen[Gen.QMAX])]
        if rows and len(lower) == len(upper) == 1 and np.isfinite(lower + upper).all():
            gen[Gen.PC2] = gen[Gen.PMAX] if 0 < gen[Gen.PMAX] < np.inf else self._network.base_mva
            for columns, (slope, start) in (([Gen.QC1MIN, Gen.QC2MIN], *lower), ([Gen.QC1MAX, Gen.QC2MAX], *upper)):
                gen[columns] = tidy(start), tidy(start + slope * gen[Gen.PC2])
            self.held[rows] = True

    def _add_dc_line(self, row: int, first: int, second: int) -> None:
        couplings, sending, receiving = self._network.couplings, self.gen[first], self.gen[second]
        least = receiving[Gen.PMIN] if np.isinf(sending[Gen.PMAX]) else -sending[Gen.PMAX]
        most = receiving[Gen.PMAX] if sending[Gen.PMIN] == -np.inf and receiving[Gen.PMAX] < 0 else -sending[Gen.PMIN]
        # MATPOWER puts each limit on one terminal, chosen by its sign.
        readable = [-np.inf if most < 0 else -most, np.inf if least < 0 else -least]
        readable += [least if least < 0 else -np.inf, most if most < 0 else np.inf]
        stated = self.gen[np.ix_([first, second], [Gen.PMIN, Gen.PMAX])].ravel()
        is_balance = couplings.lower[row] == couplings.upper[row] and not couplings.reactive[:, row].any()
        if is_balance and couplings.weight[1, row] != 0 and (stated == readable).all():
            share, constant = np.array([couplings.weight[0, row], couplings.lower[row]]) / couplings.weight[1, row]
            line = np.zeros(DcLine.LOSS1 + 1)
            ends = [Gen.GEN_BUS, Gen.PG, Gen.QG, Gen.VG, Gen.QMIN, Gen.QMAX]
            line[[DcLine.F_BUS, DcLine.PF, DcLine.QF, DcLine.VF, DcLine.QMINF, DcLine.QMAXF]] = sending[ends]
            line[[DcLine.T_BUS, DcLine.PT, DcLine.QT, DcLine.VT, DcLine.QMINT, DcLine.QMAXT]] = receiving[ends]
            line[[DcLine.BR_STATUS, DcLine.PF, DcLine.PMIN, DcLine.PMAX]] = 1, -sending[Gen.PG], least, most
            line[[DcLine.LOSS0, DcLine.LOSS1]] = tidy(-constant * self._network.base_mva), round(1 - share, 15)
            self.dc_lines.append(line + 0.0)
            self.senders.append(int(first))
            self.held[row], self.is_gen[[first, second]] = True, False
