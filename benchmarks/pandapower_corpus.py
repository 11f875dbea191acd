"""Every network of `pandapower.networks`: its verdict, and for a feasible one `runpp` on the written file.

Usage: python -m benchmarks.pandapower_corpus [PART_OF_A_NAME ...]
"""

import inspect
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks

import ipfeas
from benchmarks.tables import header, row
from ipfeas.errors import InputError
from ipfeas.formats.pandapower.quiet import quietly

TIME_LIMIT = 60.0
DICKERT = [("short", "cable", "single"), ("short", "cable", "multiple")] + [
    (length, kind, "multiple") for length in ("middle", "long") for kind in ("cable", "C&OHL")
]
VARIANTS = {
    "create_cigre_network_mv": [(), ("pv_wind",), ("all",)],
    "create_dickert_lv_network": [(*kind, case) for kind in DICKERT for case in ("good", "average", "worse")],
    "create_synthetic_voltage_control_lv_network": [
        (name,) for name in ("rural_1", "rural_2", "village_1", "village_2", "suburb_1")
    ],
    "mv_oberrhein": [(), ("generation",), ("load", 0.98, 1.0, True)],
    "lv_schutterwald": [(), (False, True)],
}


def networks() -> dict[str, Callable[[], pandapower.pandapowerNet]]:
    """Each function that builds a network without being given one, with the variants that it documents."""
    found = {}
    for name, build in inspect.getmembers(pandapower.networks, inspect.isfunction):
        parameters = inspect.signature(build).parameters
        if build.__module__.startswith("pandapower.networks") and not parameters.keys() & {"net", "path"}:
            for arguments in VARIANTS.get(name, [()]):
                found[" ".join([name.removeprefix("create_"), *map(str, arguments)])] = partial(build, *arguments)
    return found


def against_runpp(path: Path, buses: list[dict]) -> tuple[object, object]:
    """The largest difference in complex voltage, and the largest loading as a share of its limit."""
    net = pandapower.from_json(str(path))
    try:
        pandapower.runpp(net)
    except pandapower.LoadflowNotConverged:
        return "runpp does not converge", ""
    theirs = net.res_bus.loc[[bus["id"] for bus in buses]]
    ours = np.array([bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"])) for bus in buses])
    difference = np.abs(ours - theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree))).max(skipna=False)
    shares = [
        net[f"res_{name}"].loading_percent / net[name].reindex(columns=["max_loading_percent"]).iloc[:, 0].fillna(100)
        for name in ("line", "trafo", "trafo3w")
    ]
    return float(difference), f"{np.nanmax(np.concatenate([[0], *shares])):.6f}"


def examine(name: str, net: pandapower.pandapowerNet, folder: Path) -> str:
    given, written = folder / "given.json", folder / "written.json"
    pandapower.to_json(net, str(given))
    try:
        result = ipfeas.solve(given, time_limit=TIME_LIMIT)
    except InputError as error:
        row(name, len(net.bus), "refused", "", "", "", error.problems[0])
        return "refused"
    document = result.to_dict()
    checks, cause = ("", ""), ""
    if result.status == "feasible":
        result.write_case(written)
        checks = against_runpp(written, document["buses"])
    elif document["conflict"]:
        cause = "{element} {id} {limit}".format(**document["conflict"][0])
    row(name, len(net.bus), result.status, document["seconds"]["solve"], *checks, cause)
    return result.status


def main(wanted: list[str]) -> None:
    header("Network", "Buses", "Verdict", "Seconds", "Voltage off runpp, p.u.", "Loading / limit", "First cause")
    verdicts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, quietly():
        for name, build in networks().items():
            if not wanted or any(part in name for part in wanted):
                verdicts[examine(name, build(), Path(folder))] += 1
    print("\n" + ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))


if __name__ == "__main__":
    main(sys.argv[1:])
