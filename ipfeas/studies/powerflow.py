"""`powerflow`: what happens if nobody moves anything?"""

import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

from ipfeas.errors import InputError
from ipfeas.explain.breaches import totals_of
from ipfeas.files import FilePath, check_output, guarding_inputs
from ipfeas.judge.freedoms import about_units_off, passes_with, regulates_with
from ipfeas.judge.operated import Flow, power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.records import Element, SuspectEntry
from ipfeas.question.monitoring import has_deviations, with_deviations
from ipfeas.question.operation import Operation
from ipfeas.question.options import Options, PowerFlowOptions
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.operated import Area, Breach, Collapse, Corrected, FlowStatus, Lost, Totals
from ipfeas.records.point import BranchRow, BusRow, GeneratorRow, InterfaceRow, InternalBusRow, PositionRow, StateTables
from ipfeas.records.result import (
    HeadroomSection,
    Iterations,
    Load,
    MarginSection,
    Seconds,
    StoredOptions,
    TogetherSection,
    TransferSection,
)
from ipfeas.results.document import Document
from ipfeas.results.operated import Operated, judge_operation
from ipfeas.results.point_tables import load_totals, state_tables, tables_of
from ipfeas.sweep.jobs import carried

if TYPE_CHECKING:
    from ipfeas.formats.profiles.profile import ProfileSource


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PowerFlowResult(Document):
    """Each public attribute is the field of the same name in the file, which leaves out those that are None."""

    FORMAT: ClassVar[str] = "ipfeas.powerflow/1"

    status: FlowStatus
    reason: str | None = None
    name: str
    summary: str
    options: StoredOptions
    iterations: Iterations
    seconds: Seconds
    load: Load
    notes: list[str]
    violations: list[Breach]
    lost: Lost | None = None
    hunting: list[Element] | None = None
    collapse: Collapse | None = None
    suspects: list[SuspectEntry] | None = None
    corrected: Corrected | None = None
    margin: MarginSection | None = None
    headroom: HeadroomSection | None = None
    together: TogetherSection | None = None
    transfer: TransferSection | None = None
    before: StateTables | None = None
    totals: Totals | None = None
    areas: list[Area] = field(default_factory=list)
    buses: list[BusRow]
    generators: list[GeneratorRow]
    branches: list[BranchRow]
    interfaces: list[InterfaceRow] | None = None
    internal_buses: list[InternalBusRow] = field(default_factory=list)
    taps: list[PositionRow] = field(default_factory=list)
    shunts: list[PositionRow] = field(default_factory=list)
    _setup: Setup
    _operation: Operation
    _flow: Flow | None

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in super()._fields().items() if value is not None}

    def write_case(self, path: FilePath) -> None:
        """Write the case in its own format, with this power flow as its state and with its set-points as they were."""
        from ipfeas.formats.writing import write_case

        if self._flow is None or self._operation.asked is None:
            raise InputError("no power flow was found to write")
        check_output(path, self._files)
        write_case(self._setup.case_to_write(), self._setup.to_write(self._operation.asked), self._flow.point, path)

    def __repr__(self) -> str:
        return f"<ipfeas.PowerFlowResult {self.status}: {self.summary}>"


@guarding_inputs()
def powerflow(
    case: CaseSource,
    *,
    remedy: bool = True,
    profile: "ProfileSource | None" = None,
    step: int | str | None = None,
    **options: Unpack[PowerFlowOptions],
) -> PowerFlowResult:
    """Leave `case` to its own controls, and list the limits that its checked power flow breaks.

    With `remedy`, a case that is not within its limits gets the verdict of `solve` too, and if that is feasible a few
    moves that were checked to cure it. `step` asks about one row of `profile`, as in `solve`.
    """
    setup = Setup.read(case, Options.of(options, PowerFlowOptions, as_operated=True))
    notes: list[str] = []
    if profile is not None or step is not None:
        from ipfeas.question.steps import at_step

        setup = at_step(setup, profile, step, notes)
    began, judge = time.perf_counter(), Judge(setup.options, setup.options.deadline())
    operation, before = operation_of(judge, setup)
    operated = judge_after(judge, operation, before, remedy=remedy)
    operated = with_freedom(judge, setup, operation, operated)[0]
    result = result_of(setup, operation, operated, judge, time.perf_counter() - began, before)
    result.notes[:0] = notes
    return result


def operation_of(judge: Judge, setup: Setup) -> tuple[Operation, Flow | None]:
    """With the power flow before its outage, if it has one."""
    before = flow_before(judge, setup) if setup.options.has_outage else None
    return Operation.of(setup, (before.controls.network, before.point.vm) if before else None), before


def flow_before(judge: Judge, setup: Setup) -> Flow | None:
    """The power flow with nothing out, under the limits that hold after an outage."""
    controls = Operation.before(setup).controls
    if not (flow := power_flow(judge, controls) if controls else None) or not has_deviations(setup.options.monitor):
        return flow
    network = with_deviations(flow.controls.network, setup.options.monitor, flow.controls.network, flow.point.vm)
    return Flow(replace(flow.controls, network=network), flow.point)


def judge_after(judge: Judge, operation: Operation, before: Flow | None, *, remedy: bool) -> Operated:
    start = carried(before.controls.network, before.point, operation.asked) if before and operation.asked else None
    return judge_operation(judge, operation, start, before=before, remedy=remedy)


def with_freedom(judge: Judge, setup: Setup, operation: Operation, operated: Operated) -> tuple[Operated, str | None]:
    """Where a cure was sought, also say which flags would let a held tap or shunt do the work, if any."""
    entry = operated.entry
    if "corrected" not in entry or operation.load_lost_mw:
        return operated, None
    if flags := regulates_with(judge, setup):
        told = f"With {flags}, the case's own controllers keep every limit."
    elif entry["corrected"]["status"] != "feasible" and (flags := passes_with(judge, setup, operation.left)):
        told = f"With {flags}, a point exists."
    else:
        return operated, None
    return operated._replace(entry=entry | {"summary": f"{entry['summary']} {told}"}), flags


def result_of(
    setup: Setup, operation: Operation, operated: Operated, judge: Judge, seconds: float, before: Flow | None = None
) -> PowerFlowResult:
    (entry, flow), effort = operated, judge.effort
    network = operation.network
    further: dict[str, Any] = {**entry, **tables_of(network, flow.point if flow else None)}
    if flow:
        further["totals"], further["areas"] = totals_of(network, flow.point)
    if before and has_deviations(setup.options.monitor):
        further["before"] = state_tables(before.controls.network, before.point)
    if entry["status"] == "unresolved":
        from ipfeas.explain.suspects import find_suspects

        further["suspects"] = [
            each.as_fields() for each in find_suspects(setup.stated(), is_edited=bool(setup.options.cells))
        ]
    return PowerFlowResult(
        name=network.name,
        options=setup.options.as_fields(),
        iterations={"outer": effort.outer, "inner": effort.inner, "factorisations": effort.factorisations},
        seconds={"read": setup.read_seconds, "solve": seconds},
        load=load_totals(network),
        notes=[*about_units_off(setup, entry["violations"]), *network.notes],
        _setup=setup,
        _operation=operation,
        _flow=flow,
        **further,
    )
