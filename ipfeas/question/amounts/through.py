"""The questions in which an amount has to hold: the amount is in place first, and then something goes out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ipfeas.network.model import Network
from ipfeas.network.table import Label
from ipfeas.question.changes import NothingLeftError, after_outage, intact
from ipfeas.question.connection import as_connect
from ipfeas.question.outages import Elements, Outage, elements_out
from ipfeas.question.setup import Setup
from ipfeas.records.result import StoredOptions


@dataclass(frozen=True, eq=False)
class Through:
    """`setup` is the base case, which may have an outage of its own. `rating` holds after a further one."""

    setup: Setup
    rating: str

    @cached_property
    def elements(self) -> Elements:
        """Those that can go out."""
        return Elements(after_outage(self._intact, self.setup.options))

    def recorded(self, outages: Iterable[Outage]) -> StoredOptions:
        return {"through": ["+".join(each.texts) for each in outages], "outage_rating": self.rating}

    def before(self, changes: Mapping[str, Any]) -> Setup:
        """With these options changed and nothing out, under the criteria that hold after an outage."""
        setup = self.setup.after_outage(self.rating).asking(outage=None, **changes)
        if (connection := setup.options.connection) is None:
            return setup
        # An outage may cut off its bus, so it has to be there first.
        added = [as_connect(connection)] * bool(connection.get("p_mw"))
        return setup.asking(connection=None, connect=[*(setup.options.connect or ()), *added] or None)

    def in_all(self, outage: Outage) -> Outage:
        """With the elements that the base case has out."""
        return outage._replace(elements=(*self._out, *outage.elements))

    def after(self, changes: Mapping[str, Any], outage: Outage) -> Setup:
        return self.before(changes).asking(outage=self.in_all(outage).texts)

    def network(self, changes: Mapping[str, Any], outage: Outage) -> Network | None:
        """None if nothing is left in operation."""
        try:
            return self.after(changes, outage).network()
        except NothingLeftError:
            return None

    @cached_property
    def _intact(self) -> Network:
        return intact(self.setup.case, self.setup.options)

    @cached_property
    def _out(self) -> list[Label]:
        return elements_out(self._intact, texts) if (texts := self.setup.options.outage) else []
