"""Derive the schemas from the records and the classes of results. That of a case follows from its reader's fields."""

import json
from pathlib import Path
from types import NoneType
from typing import Any, Literal, NotRequired, TypedDict, get_args, get_type_hints

import msgspec

from ipfeas.arrays import Floats
from ipfeas.formats.ledger import LedgerRow
from ipfeas.network.records import Id, SuspectEntry
from ipfeas.proof.check.stored import StoredCertificate
from ipfeas.records.entries import Classes, Energy, StepEntry, Together
from ipfeas.records.result import ResultFile, SecureOutage
from ipfeas.schemas.untyped import BatchRecordFile, ErrorFile, ExpectationsFile, FlowFile, LinearFile
from ipfeas.studies import check, flow, linear
from ipfeas.studies.batch.study import BatchResult
from ipfeas.studies.compare import Comparison
from ipfeas.studies.contingency import ContingencyResult
from ipfeas.studies.diff.study import DiffResult
from ipfeas.studies.headroom.study import HeadroomResult
from ipfeas.studies.powerflow import PowerFlowResult
from ipfeas.studies.series.study import SeriesResult
from ipfeas.studies.verify import outcome


def schemas() -> dict[str, dict[str, Any]]:
    """By the name of the file that holds each."""
    ids = NotRequired[list[Id]]
    records = [
        *(ResultFile, StoredCertificate, ExpectationsFile, BatchRecordFile, ErrorFile, LinearFile, FlowFile),
        *(_file_of(each, each.FORMAT) for each in (DiffResult, Comparison)),
        _file_of(
            HeadroomResult,
            HeadroomResult.FORMAT,
            shape=NotRequired[str],
            skipped_steps=NotRequired[list[StepEntry]],
            skipped=NotRequired[list[SecureOutage]],
            together=NotRequired[Together],
        ),
        _file_of(
            ContingencyResult,
            ContingencyResult.FORMAT,
            classes=NotRequired[Classes],
            skipped=NotRequired[list[SecureOutage]],
        ),
        _file_of(
            SeriesResult,
            SeriesResult.FORMAT,
            classes=NotRequired[Classes],
            energy=NotRequired[Energy],
            suspects=NotRequired[list[SuspectEntry]],
        ),
        _file_of(BatchResult, BatchResult.FORMAT, omits_none=True),
        _file_of(check.CheckResult, check.FORMAT, ledger=NotRequired[list[LedgerRow]]),  # older files have none
        _file_of(PowerFlowResult, PowerFlowResult.FORMAT, omits_none=True),
        _file_of(outcome.Verification, outcome.FORMAT),
        _file_of(linear.LinearResult, linear.RESULT_FORMAT, omits_none=True),
        _file_of(flow.FlowResult, flow.RESULT_FORMAT, omits_none=True, arc_ids=ids, node_ids=ids),
    ]
    return dict(map(_schema, records))


def _file_of(result: type, tag: str, *, omits_none: bool = False, **further: object) -> Any:
    """The record of the file whose fields are the public attributes of a dataclass."""
    fields: dict[str, Any] = {"format": Literal[tag]}
    for name, kind in get_type_hints(result).items():
        if name.islower() and not name.startswith("_"):
            stored = list[float] if Floats in (kind, *get_args(kind)) else kind
            fields[name] = NotRequired[stored] if omits_none and NoneType in get_args(kind) else stored
    return TypedDict(result.__name__, fields | further)  # type: ignore[operator]


def _schema(record: Any) -> tuple[str, dict[str, Any]]:
    parts = msgspec.json.schema(record)["$defs"]
    whole = parts.pop(record.__name__)
    name = whole["properties"]["format"]["enum"][0].removeprefix("ipfeas.").split("/")[0]
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return f"{name}.schema.json", head | whole | {"title": f"ipfeas.{name}", "$defs": parts}


if __name__ == "__main__":
    for file, schema in schemas().items():
        Path(__file__).with_name(file).write_text(json.dumps(schema, indent=1) + "\n", "utf-8")
