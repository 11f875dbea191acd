"""Edits to a network that pypowsybl has read. Only a status is changed in the network itself."""

from functools import cached_property

from ipfeas.formats.case import Case
from ipfeas.formats.editor import LIMITS, POWERS, STATUS, Editor, Edits, Id, Key, listed
from ipfeas.formats.powsybl import library, status
from ipfeas.formats.powsybl.frames import Frames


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
        return listed(([key for key in keys if key[0] in ("load", *units)], POWERS), (plain, LIMITS), (keys, [STATUS]))

    def reread(self, edits: Edits) -> Case:
        """Powers are left to `on_model`, which takes them all, and to the writer, which finds them there."""
        cells = self.cells({key: values for key, values in edits.items() if key[1] == STATUS})
        wanted = {(element, identifier): bool(state) for element, identifier, _, state in cells}
        with library.running("cannot be switched"):
            return status.switched(self.case, wanted, self.assumptions) if wanted else self.case
