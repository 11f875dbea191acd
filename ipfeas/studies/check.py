"""`check`: look for slips in a case's data, and solve nothing."""

from dataclasses import asdict, dataclass, field
from typing import Any, Unpack

from ipfeas.explain.suspects import find_suspects
from ipfeas.formats.ledger import LedgerRow
from ipfeas.formats.reading import format_of, read_case
from ipfeas.network.records import SuspectEntry
from ipfeas.question.options import Options
from ipfeas.question.setup import CaseSource, assumptions_of
from ipfeas.studies.convert import AssumedLimits

FORMAT = "ipfeas.check/1"


@dataclass(frozen=True)
class CheckResult:
    """Each attribute is the field of the same name in the file. `suspects` has the most likely first."""

    name: str
    summary: str
    suspects: list[SuspectEntry]
    notes: list[str]
    ledger: list[LedgerRow] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}


def check(case: CaseSource, **options: Unpack[AssumedLimits]) -> CheckResult:
    """The data of `case` that looks wrong, such as kW typed for MW. It says nothing of feasibility.

    `ledger` says what became of each kind of record in the file.
    """
    read = read_case(case, assumptions_of(Options.of(options, AssumedLimits)))
    network = read.network
    suspects = [suspect.as_fields() for suspect in find_suspects(network)]
    count = len(suspects)
    summary = f"{count:,} {'suspect' if count == 1 else 'suspects'} in the data." if count else "Nothing looks wrong."
    return CheckResult(network.name, summary, suspects, list(network.notes), format_of(read).ledger(read))
