"""The power flow of one step of a profile."""

from dataclasses import dataclass

from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.question.operation import Operation
from ipfeas.records.entries import Entry
from ipfeas.studies.as_operated import Operate
from ipfeas.studies.series.values import Columns, with_cells


@dataclass(frozen=True)
class OperateStep(Operate):
    columns: Columns | None = None

    def _completed(self, entry: Entry, judge: Judge, operation: Operation, flow: Flow | None) -> Entry:
        corrected = entry.get("corrected")
        if corrected and corrected["status"] != "feasible" and not corrected.get("shed_mw"):
            from ipfeas.judge.repairs.curtailing import curtail

            repaired = curtail(judge, operation.to_correct(judge.options))
            entry["curtailed_mw"] = repaired.curtailed_mw if repaired else None
        entry = super()._completed(entry, judge, operation, flow)
        return with_cells(entry, self.columns, operation.network, flow.point if flow else None)
