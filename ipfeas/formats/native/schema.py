"""The JSON Schema of `ipfeas.case/1`. Running this module prints it, to renew case.schema.json."""

import json
import math
from typing import Any

from ipfeas.formats.native.fields import BASE_MVA, FORMAT, LAYOUTS, Field, Layout

_ID = {"type": ["integer", "string"]}
_LINES = {"type": ["string", "array"], "items": {"type": "string"}}
_NUMBERS = {"type": "array", "items": {"type": "number"}}
_KINDS: dict[str, dict[str, Any]] = {
    "number": {"type": "number"},
    "limit": {"type": ["number", "null"]},
    "flag": {"type": "boolean"},
    "text": {"type": "string"},
    "id": _ID,
    "numbers": _NUMBERS,
    "points": {"type": "array", "items": _NUMBERS | {"minItems": 2, "maxItems": 2}},
    "reference": {"$ref": "#/$defs/reference"},
    "members": {
        "type": "array",
        "items": {
            "type": "object",
            "properties": {"branch": {"$ref": "#/$defs/reference"}, "reversed": {"type": "boolean"}},
            "required": ["branch"],
            "additionalProperties": False,
        },
    },
}
_REFERENCE = {
    "type": ["integer", "string", "object"],
    "properties": {"element": {"type": "string"}, "id": _ID, "part": {"type": "string"}},
    "required": ["id"],
    "additionalProperties": False,
}


def schema() -> dict[str, Any]:
    header = {
        "format": {"const": FORMAT},
        "$schema": {"type": "string", "description": "Where an editor finds this schema. ipfeas never opens it."},
        "name": {"type": "string"},
        "description": _LINES | {"description": "For readers of the file: its source, credit and licence."},
        "notes": _LINES | {"description": "Assumptions, repeated in every result."},
        "solve_notes": _LINES | {"description": "Further notes, for every result but a power flow."},
        "control_notes": _LINES | {"description": "Further notes, for a power flow alone."},
        "cost_problems": _LINES | {"description": "Costs of the original that are missing here; they bar --cheapest."},
        "base_mva": {"type": "number", "exclusiveMinimum": 0, "default": BASE_MVA},
        "plain_slack": {"type": "boolean", "description": "In a power flow the slack is a unit like any other."},
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": FORMAT,
        "type": "object",
        "required": ["format", "buses"],
        "additionalProperties": False,
        "properties": header | {table: {"type": "array", "items": _row(layout)} for table, layout in LAYOUTS.items()},
        "$defs": {"reference": _REFERENCE},
    }


def _row(layout: Layout) -> dict[str, Any]:
    row = {
        "type": "object",
        "required": list(layout.required),
        "additionalProperties": False,
        "properties": {name: _field(field, name in layout.required) for name, field in layout.fields.items()},
    }
    return (
        row | {"not": {"anyOf": [{"required": list(pair)} for pair in layout.exclusive]}} if layout.exclusive else row
    )


def _field(field: Field, is_required: bool) -> dict[str, Any]:
    entry = ({"enum": list(field.choices)} if field.choices else _KINDS[field.kind]) | {"description": field.meaning}
    has_default = field.kind == "flag" or (field.kind == "number" and math.isfinite(field.default))
    return entry | {"default": field.default} if has_default and not is_required else entry


if __name__ == "__main__":
    print(json.dumps(schema(), indent=1))
