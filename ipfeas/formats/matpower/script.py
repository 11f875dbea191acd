"""Read a .m file of plain matrices."""

import re

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.matpower.struct import Struct


def read_script(text: str) -> Struct:
    text = re.sub(r"%.*", "", text)
    base = re.search(r"mpc\.baseMVA\s*=\s*([\d.]+);", text)
    if not base or "idx_" in text:
        raise InputError("only plain matrices are read")
    fields: dict[str, object] = {"version": "2", "baseMVA": float(base[1])}
    for name, body in re.findall(r"mpc\.(\w+)\s*=\s*\[([^\]]*)\]", text):
        fields[name] = np.loadtxt(body.replace(";", "\n").split("\n"), ndmin=2)
    return Struct(fields)
