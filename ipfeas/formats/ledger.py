"""The ledger of a case: what became of each kind of record, limit and status flag that its file holds."""

from collections import Counter, defaultdict
from typing import SupportsInt, TypedDict

UNEXPLAINED = "not accounted for by the reader"


class LedgerRow(TypedDict):
    """The three last counts add up to `in_file`. `reason` says why some are ignored, and is empty if none is."""

    kind: str
    in_file: int
    modelled: int
    out_of_service: int
    ignored: int
    reason: str


class Tally:
    """Counts records, one at a time or a table at a time. Kinds keep the order in which they were first met."""

    def __init__(self) -> None:
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._reasons: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(
        self,
        kind: str,
        in_file: SupportsInt = 1,
        *,
        modelled: SupportsInt = 0,
        out_of_service: SupportsInt = 0,
        reason: str = UNEXPLAINED,
    ) -> None:
        """Those that are neither modelled nor out of service are ignored for `reason`. Calls for one kind add up."""
        self._counts[kind].update(in_file=int(in_file), modelled=int(modelled), out_of_service=int(out_of_service))
        if rest := int(in_file) - int(modelled) - int(out_of_service):
            self._reasons[kind][reason] += rest

    def rows(self) -> list[LedgerRow]:
        """A row for each kind that the file holds."""
        return [self._row(kind) for kind, counts in self._counts.items() if any(counts.values())]

    def _row(self, kind: str) -> LedgerRow:
        counts, reasons = self._counts[kind], self._reasons[kind]
        return LedgerRow(
            kind=kind,
            in_file=counts["in_file"],
            modelled=counts["modelled"],
            out_of_service=counts["out_of_service"],
            ignored=reasons.total(),
            reason="; ".join(why + f" ({count:,})" * (len(reasons) > 1) for why, count in reasons.items()),
        )
