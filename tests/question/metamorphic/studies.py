"""Each study as a function from a case to the verdicts and figures that do not depend on how it is written."""

import json
from pathlib import Path

import ipfeas
from tests.question.metamorphic.cases import row_of, typed

OUTAGES = ["branches 1", "branches 6", "branches 8", "generators 3"]
STEPS = [(30, 1), (95, 1), (55, 0)]  # the P of load 2, and whether branch 6 is in service
OPERATED = {"as_operated": True, "remedy": False, "slack": "shared", "jobs": 1}


def profile(case):
    rows = [f"time,{typed(case, 'loads 2')}:p_mw,{typed(case, 'branches 6')}:in_service"]
    Path("profile.csv").write_text("\n".join([*rows, *(f"t,{p_mw},{on}" for p_mw, on in STEPS)]))
    return "profile.csv"


def solve(case, **options):
    return {"status": ipfeas.solve(case, nearest=True, remedy=False, **options).status}


def cheapest_step(case, **options):
    result = ipfeas.solve(case, cheapest=True, profile=profile(case), step=1, remedy=False, **options)
    return {"status": result.status, "cost": result.cost and result.cost["value"]}


def powerflow(case, **options):
    result = ipfeas.powerflow(case, remedy=False, slack="shared", **options)
    room = ipfeas.headroom(case, bus=row_of(case, "buses 4")["id"], as_operated=True, slack="shared", jobs=1, **options)
    losses = result.totals and result.totals["losses_mw"]
    return {"status": result.status, "losses": losses, "room": room.buses[0]["feasible_mw"]}


def margin(case, **options):
    return {"scale": ipfeas.margin(case, **options).margin["feasible_scale"]}


def headroom(case, **options):
    buses = [row_of(case, name)["id"] for name in ("buses 3", "buses 4")]
    result = ipfeas.headroom(case, buses=buses, of="generation", power_factor=-0.95, jobs=1, **options)
    return {"status": result.status} | {bus["name"]: bus["feasible_mw"] for bus in result.buses}


def transfer(case, **options):
    options.pop("redispatch_percent", None)
    source, sink = (f"bus:{typed(case, name).removeprefix('bus:')}" for name in ("buses 4", "buses 5"))
    through = {"through": typed(case, "branches 1"), "outage_rating": "C"}
    section = ipfeas.transfer(case, source, sink, sink="load", **through, **options).transfer
    return {"mw": section["feasible_mw"], "skipped": len(section["skipped"])}


def repair(case, **options):
    result = ipfeas.repair(case, by="load", **options)
    return {"status": result.status, "shed": result.repair and result.repair["shed_mw"]}


def contingency(case, **options):
    outages = [typed(case, name) for name in OUTAGES]
    result = ipfeas.contingency(case, outages=outages, outage_rating="C", jobs=1, **options)
    return {"base": result.base["status"]} | {entry["name"]: entry["status"] for entry in result.outages}


def secure(case, **options):
    outages = [typed(case, name) for name in OUTAGES[:3]]
    result = ipfeas.secure(case, outages=outages, ramp=5, skip_unsurvivable=True, jobs=1, **options)
    return {"status": result.status}


def series(case, **options):
    return {step["step"]: step["status"] for step in ipfeas.series(case, profile(case), jobs=1, **options).steps}


def operated(entry):
    broken = sorted((each["name"], each["limit"]) for each in entry["violations"])
    return entry["status"], broken, {key: round(mw, 6) for key, mw in entry.get("lost", {}).items()}


def operated_outages(case, **options):
    outages = [typed(case, name) for name in OUTAGES]
    result = ipfeas.contingency(case, outages=outages, outage_rating="C", **OPERATED, **options)
    return {entry["name"]: operated(entry) for entry in result.outages}


def operated_steps(case, **options):
    return {step["step"]: operated(step) for step in ipfeas.series(case, profile(case), **OPERATED, **options).steps}


def sized(case, **options):
    Path("shaped.csv").write_text("time,scale_load,pv\ndawn,0.8,0.3\nnoon,0.9,1\n")
    own = {"bus": row_of(case, "buses 4")["id"], "of": "generation", "profile": "shaped.csv", "shape": "pv", "jobs": 1}
    (bus,) = ipfeas.headroom(case, **own, **options).buses
    return {"mw": bus["feasible_mw"], "step": bus["limiting_step"]}


def batch(case, **options):
    Path("case.json").write_text(json.dumps(case))
    return {"status": ipfeas.batch("case.json", jobs=1, **options).cases[0]["status"]}


def compare(case, **options):
    return {"status": ipfeas.compare(case, methods="primal-dual", schemes="sparse", **options).runs[0]["status"]}


def verify(case, **options):
    outcome = ipfeas.verify(case, json.loads(json.dumps(ipfeas.solve(case, remedy=False, **options).to_dict())))
    return {"claim": outcome.claim, "valid": outcome.valid or outcome.claim == "unresolved"}


def convert(case, **options):
    ipfeas.convert(case, "converted.json", **options)
    return margin("converted.json", redispatch_percent=5)


def check(case, **options):
    return {"suspects": len(ipfeas.check(case, **options).suspects)}


# Each with the public function whose options it takes.
STUDIES = {each: each.__name__ for each in (solve, margin, headroom, repair, contingency, secure, series, batch)}
STUDIES |= {compare: "compare", cheapest_step: "solve", verify: "solve", convert: "convert", check: "check"}
STUDIES |= {powerflow: "powerflow", operated_outages: "contingency", operated_steps: "series", transfer: "transfer"}
STUDIES |= {sized: "headroom"}
# The studies' own keywords: those that the functions above use, and those that say only where and how to run.
USED = {"nearest", "cheapest", "profile", "step", "bus", "buses", "of", "power_factor", "by", "methods", "schemes"}
USED |= {
    "outages",
    "outage_file",
    "outage_rating",
    "ramp",
    "skip_unsurvivable",
    "as_operated",
    "within",
    "skip_missing",
}
USED |= {"sink", "through", "through_file", "together", "shape"}
NO_BEARING = {"remedy", "keep", "resume", "entries_only", "jobs", "scheduler", "progress", "expect", "update"}
NO_BEARING |= {"values", "step_hours"}
