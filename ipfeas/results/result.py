"""The answer to a study of one case, in the user's own names and units."""

from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ipfeas.errors import InputError
from ipfeas.files import FilePath, check_output, json_text, ledger, write_atomically
from ipfeas.judge.finding import Finding
from ipfeas.network.model import Network, Point
from ipfeas.network.records import LimitEntry, SuspectEntry
from ipfeas.proof.check.stored import StoredCertificate
from ipfeas.question.changes import lost_by
from ipfeas.question.setup import Setup
from ipfeas.records.point import BranchRow, BusRow, GeneratorRow, InterfaceRow, PositionRow, Tables
from ipfeas.records.result import Iterations, Reason, RemedySection, Seconds, Sections, Status
from ipfeas.results.entries import lost_in_words
from ipfeas.results.point_tables import load_totals, state_tables, tables_of
from ipfeas.search.effort import Effort

if TYPE_CHECKING:
    from ipfeas.judge.diagnosis import Diagnosis
    from ipfeas.judge.freedoms import Freedom

FORMAT = "ipfeas.result/1"


class Result:
    """Each public attribute is the field of the same name in the result file.

    Results come from `solve`, `repair` and `margin`; the constructor and names with an underscore are not public.
    """

    def __init__(
        self,
        setup: Setup,
        finding: Finding,
        solve_seconds: float,
        sections: Sections | None = None,
        *,
        summary: str | None = None,
        to_write: tuple[Network, Point] | None = None,
        diagnosis: "Diagnosis | None" = None,
    ) -> None:
        self._setup, self._finding, self._summary, self._to_write = setup, finding, summary, to_write
        self._sections: Sections = sections.copy() if sections else {}
        self._diagnosis, self._files = diagnosis, ledger()
        network = finding.network
        self.status: Status = finding.status
        self.reason: Reason | None = finding.reason
        self.name: str = network.name
        self.options = setup.options.as_fields()
        self.iterations = iterations_of(finding.effort)
        self.seconds: Seconds = {"read": setup.read_seconds, "solve": solve_seconds}
        self.load = load_totals(network)
        self.notes: list[str] = [freedom.note for freedom in self._freedoms if len(freedom.changes) == 1]
        self.notes += network.notes
        if diagnosis and diagnosis.trials.seconds is not None:
            self.seconds["remedy"] = diagnosis.trials.seconds
        if diagnosis and diagnosis.trials.remedies:
            first, *others = (
                RemedySection(by=remedy.by, changes=remedy.changes, point=state_tables(remedy.network, remedy.point))
                for remedy in diagnosis.trials.remedies
            )
            self._sections["remedy"] = first | {"alternatives": others} if others else first
        self.lost = lost_by(setup.case, setup.options)
        if self.lost:
            self._sections["lost"] = self.lost
            self.notes.insert(0, f"Lost with what is cut off: {lost_in_words(self.lost)}. The verdict is on the rest.")
        if self.status == "infeasible":
            from ipfeas.judge.freedoms import about_units_off

            self.notes[:0] = about_units_off(setup, self.conflict)
        self.repair = self._sections.get("repair")
        self.margin = self._sections.get("margin")
        self.transfer = self._sections.get("transfer")
        self.nearest = self._sections.get("nearest")
        self.remedy = self._sections.get("remedy")
        self.cost = self._sections.get("cost")
        self.secure = self._sections.get("secure")

    @property
    def summary(self) -> str:
        """A sentence or two on what was found."""
        return self._summary or (self._diagnosis or self._finding.explanation).summary

    @property
    def conflict(self) -> list[LimitEntry]:
        """The limits to blame, most responsible first. Empty if the case is feasible."""
        return (self._diagnosis or self._finding.explanation).conflict

    @cached_property
    def suspects(self) -> list[SuspectEntry]:
        """Data that looks wrong, most likely first. A feasible case is looked over only when this is asked for."""
        from ipfeas.explain.suspects import find_suspects

        setup, diagnosis = self._setup, self._diagnosis
        found = diagnosis.suspects if diagnosis else find_suspects(setup.stated(), is_edited=bool(setup.options.cells))
        return [suspect.as_fields() for suspect in found]

    @cached_property
    def _freedoms(self) -> "list[Freedom]":
        if self.status == "feasible":
            return []
        from ipfeas.judge.freedoms import freedoms

        return self._diagnosis.trials.freedoms if self._diagnosis else freedoms(self._setup, self._finding.network)

    @property
    def certificate(self) -> StoredCertificate | None:
        certificate = self._finding.certificate
        return None if certificate is None else certificate.to_json()

    @property
    def buses(self) -> list[BusRow]:
        return self._tables["buses"]

    @property
    def generators(self) -> list[GeneratorRow]:
        return self._tables["generators"]

    @property
    def branches(self) -> list[BranchRow]:
        return self._tables["branches"]

    @property
    def interfaces(self) -> list[InterfaceRow]:
        return self._tables.get("interfaces", [])

    @property
    def taps(self) -> list[PositionRow]:
        return self._tables.get("taps", [])

    @property
    def shunts(self) -> list[PositionRow]:
        return self._tables.get("shunts", [])

    @cached_property
    def _tables(self) -> Tables:
        return tables_of(self._finding.network, None if self.status == "infeasible" else self._finding.point)

    def to_dict(self) -> dict[str, Any]:
        """The result file, as a new dict."""
        fields = self._fields()
        return fields | {name: [dict(row) for row in fields[name]] for name in self._tables}

    def _fields(self) -> dict[str, Any]:
        """For writing. It shares the tables, a copy of which would set the peak of memory on a large case."""
        head = {"format": FORMAT, "status": self.status, **({"reason": self.reason} if self.reason else {})}
        head |= {"name": self.name, "summary": self.summary}
        body = {
            "options": self.options,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "load": self.load,
            "notes": self.notes,
            **({} if self.status == "feasible" else {"conflict": self.conflict}),
            **({"suspects": self.suspects} if self.suspects else {}),
            **self._sections,
        }
        proof = {"certificate": self.certificate} if self.status == "infeasible" else {}
        return {**head, **deepcopy(body), **self._tables, **proof}

    def write_json(self, path: FilePath) -> None:
        """Write the result file."""
        write_atomically(path, json_text(self._fields()), self._files)

    def write_case(self, path: FilePath) -> None:
        """Write the case in its own format, with this operating point and with the loads and limits that it meets."""
        from ipfeas.formats.writing import write_case

        if self.status != "feasible" or self._finding.point is None:
            raise InputError(f"no operating point was found to write: the result is {self.status}")
        network, point = self._to_write or (self._finding.network, self._finding.point)
        check_output(path, self._files)
        write_case(self._setup.case_to_write(), self._setup.to_write(network), point, path)

    def __repr__(self) -> str:
        return f"<ipfeas.Result {self.status}: {self.summary}>"


def iterations_of(effort: Effort) -> Iterations:
    return {"outer": effort.outer, "inner": effort.inner, "factorisations": effort.factorisations}


def file_of(result: Result) -> bytes:
    return json_text(result._fields()).encode()
