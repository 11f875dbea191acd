"""What a transformer's record means under each code: ratios, impedances and magnetising, on the system's base."""

import numpy as np

from ipfeas.arrays import Complexes, Floats, Mask
from ipfeas.formats.psse.placing import bus_rows
from ipfeas.formats.psse.text.layouts import PAIRS, WINDINGS
from ipfeas.formats.psse.text.records import Sheet

_WATTS_IN_A_MEGAWATT = 1e6
_RATIOS = (0.5, 1.5)  # a correction table that reaches beyond these is one of angles


class Windings:
    """The transformers in service. Arrays have a row for each winding, or for each pair of them."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self.records = sheet, sheet["transformer"].live
        records = self.records
        self.has_three: Mask = records["kbus"] != 0
        everywhere = np.ones(len(records), bool)
        self.exists = np.array([everywhere, everywhere, self.has_three])
        # A two-winding record ends with NOMV2, so only its first winding has an angle, a control and a table.
        self.is_full = np.array([everywhere, self.has_three, self.has_three])
        for name, codes in (("cw", range(1, 4)), ("cz", range(1, 4)), ("cm", range(1, 3)), ("zcod", range(2))):
            records.check_code(name, codes)
        for winding, is_full in zip(WINDINGS, self.is_full, strict=True):
            records.check_code(f"cod{winding}", range(-5, 6), is_full)
        self.angle, self.control, self.table = (self.each(name) * self.is_full for name in ("ang", "cod", "tab"))
        self.shifts: Mask = np.isin(abs(self.control), (3, 5))
        base_kv = sheet["bus"]["baskv"][bus_rows(sheet, records.several("{}bus", "ijk"))]
        self._nominal = np.where(self.each("nomv") == 0, 1.0, self.each("nomv") / base_kv)  # per unit of the bus
        self.unit: Floats = np.select([records["cw"] == 2, records["cw"] == 3], [1 / base_kv, self._nominal], 1.0)
        self.neutral = np.where(records["cw"] == 2, base_kv, 1.0)  # the default of WINDV
        self.windv = np.where(np.nan_to_num(self.each("windv")) == 0, self.neutral, self.each("windv"))
        self.ratio: Floats = self.windv * self.unit
        self._refuse_each("windv", ~np.isfinite(self.unit) & self.exists, "CW needs the BASKV of its buses, which is 0")
        self._refuse_each("windv", (self.ratio <= 0) & self.exists, "WINDV and NOMV must give a positive ratio")
        stated = records.several("sbase{}", PAIRS)
        self.own_base: Floats = np.where(stated > 0, stated, sheet.base_mva)
        self._tables = self._correction_tables()
        self.table_in_degrees = np.zeros(self.table.shape, bool)  # told by its points, whatever COD is
        for users, at, _ in self._tables:
            self.table_in_degrees[users] = at[0] < _RATIOS[0] or at[-1] > _RATIOS[1]

    def each(self, name: str) -> Floats:
        return self.records.several(name + "{}", WINDINGS)

    def _refuse_each(self, name: str, faulty: Mask, fault: str, keys: tuple[object, ...] = WINDINGS) -> None:
        for key, marked in zip(keys, faulty, strict=True):
            self.records.refuse(marked, fault, f"{name}{key}")

    def impedances(self) -> Complexes:
        """From each winding to the star point. With two windings, the first has it all."""
        records, base = self.records, self._sheet.base_mva
        r, x = records.several("r{}", PAIRS), records.several("x{}", PAIRS)
        self._refuse_each("x", np.isnan(x) & self.is_full, "the reactance is missing", PAIRS)
        from_losses = records["cz"] == 3
        r = np.where(from_losses, r / (_WATTS_IN_A_MEGAWATT * self.own_base), r)
        too_lossy = from_losses & (abs(x) < abs(r)) & self.is_full
        self._refuse_each("x", too_lossy, "the load loss is more than the impedance allows (CZ 3)", PAIRS)
        x = np.where(from_losses, np.copysign(np.sqrt(x**2 - r**2), x), x)
        pairs = (r + 1j * x) * np.where(records["cz"] == 1, 1, base / self.own_base)
        factor = self.correction(self.table_in_degrees)
        on_pairs = records["zcod"] == 1
        pairs = pairs * np.where(on_pairs, factor, 1)
        legs = np.where(self.has_three, (pairs + np.roll(pairs, 1, axis=0) - np.roll(pairs, -1, axis=0)) / 2, pairs)
        return np.asarray(legs * np.where(on_pairs, 1, factor))

    def magnetising(self) -> Complexes:
        """The admittance at the first bus, outside the ratio."""
        records, base = self.records, self._sheet.base_mva
        from_losses = (records["cm"] == 2) & (records.complex("mag1", "mag2") != 0)
        g, size = records["mag1"] / (_WATTS_IN_A_MEGAWATT * base), records["mag2"] * self.own_base[0] / base
        records.refuse(from_losses & (abs(size) < abs(g)), "the no-load loss is more than the current allows (CM 2)")
        records.refuse(from_losses & ~np.isfinite(self._nominal[0]), "CM 2 needs the BASKV of its bus, which is 0")
        measured = (g - 1j * np.sqrt(size**2 - g**2)) / self._nominal[0] ** 2
        return np.where(from_losses, measured, records.complex("mag1", "mag2"))

    def _correction_tables(self) -> list[tuple[Mask, Floats, Complexes]]:
        """For each table in use: the windings that use it, and its points."""
        points, tables = self._sheet["impcor"], []
        points = points.take(points.complex("refact", "imfact") != 0)
        for number in np.unique(self.table[self.table != 0]):
            own, users = points.take(points["itable"] == number), self.table == number
            if not len(own):
                self._refuse_each("tab", users, "there is no correction table {}")
            elif (np.diff(own["tap"]) <= 0).any():
                own.complain(0, f"the points of correction table {number:g} must be in rising order")
            else:
                tables.append((users, own["tap"], own.complex("refact", "imfact")))
        return tables

    def correction(self, by_angle: Mask) -> Complexes:
        """The factor on each impedance at its winding's angle, or else at its ratio."""
        setting = np.where(by_angle, self.angle, self.ratio)
        factor = np.ones(setting.shape, complex)
        for users, at, factors in self._tables:
            factor[users] = np.interp(setting[users], at, factors)
        return factor

    def correction_varies(self, lowest: Floats, highest: Floats) -> Mask:
        """Whether any setting in this range has another factor than the present one."""
        present = self.correction(self.table_in_degrees)
        varies = np.zeros(present.shape, bool)
        for users, at, factors in self._tables:
            corners = np.clip(at[:, None], lowest[users], highest[users])
            varies[users] = (np.interp(corners, at, factors) != present[users]).any(axis=0)
        return varies & (self.table_in_degrees == self.shifts)
