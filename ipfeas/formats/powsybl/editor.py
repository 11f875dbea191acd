"""Edits to a network that pypowsybl has read. Only a status is changed in the network itself."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ipfeas.formats.case import Case
from ipfeas.formats.editor import LIMITS, POWERS, STATUS, VOLTAGE, Editor, Edits, Id, Key, listed
from ipfeas.formats.powsybl import library, status
from ipfeas.formats.powsybl.frames import Frames
from ipfeas.network.model import Network


class PowsyblEditor(Editor):
    @cached_property
    def ids(self) -> dict[Key, list[Id]]:
        """The reader cuts a capability curve to the P limits, so the model cannot take others for such a unit."""
        with library.running("cannot be read again"):
            frames = Frames(library.load(bundle := self.case.original.bundle), bundle)
            keys = status.switchable(frames)
            units = {element: frames[element] for element in ("gen", "battery")}
        plain = [
            (name, each) for name, frame in units.items() for each in frame.index[frame.reactive_limits_kind != "CURVE"]
        ]
        holding = [key for key in keys if key[0] == "gen"]
        return listed(
            ([key for key in keys if key[0] in ("load", *units)], POWERS),
            (holding, [VOLTAGE]),
            (plain, LIMITS),
            (keys, [STATUS]),
        )

    def on_model(self, edits: Edits) -> Network | None:
        """A voltage is the target of a unit that has one, at whichever bus that is."""
        network = super().on_model({key: values for key, values in edits.items() if key[1] != VOLTAGE})
        if network is None or (key := ("gen", VOLTAGE)) not in edits:
            return network
        units, remotes, rows = network.generators, network.remotes, self.rows("generators", key)
        targets = np.full(len(units), np.nan)
        targets[rows[rows >= 0]] = edits[key][rows >= 0]
        remotes = replace(remotes, vm=np.where(np.isnan(far := targets[remotes.generator]), remotes.vm, far))
        targets[remotes.generator[remotes.bus != units.bus[remotes.generator]]] = np.nan
        vm = np.where(np.isnan(targets + units.vm), units.vm, targets)
        return replace(network, generators=replace(units, vm=vm), remotes=remotes)

    def reread(self, edits: Edits) -> Case:
        """Powers are left to `on_model`, which takes them all, and to the writer, which finds them there."""
        cells = self.cells({key: values for key, values in edits.items() if key[1] == STATUS})
        wanted = {(element, identifier): bool(state) for element, identifier, _, state in cells}
        with library.running("cannot be switched"):
            return status.switched(self.case, wanted, self.assumptions) if wanted else self.case
