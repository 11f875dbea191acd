"""A batch or a contingency study as JUnit XML, which CI systems show as tests."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from ipfeas.explain.naming import Row, label, limit_text
from ipfeas.records.entries import CaseEntry, Entry
from ipfeas.report.text import safe
from ipfeas.results.entries import PASSING, is_accident

MOST_VIOLATIONS = 20
_NOT_XML = re.compile("[\ufffe\uffff]")  # `safe` takes care of the rest


def batch_junit(document: Row) -> str:
    """With expectations a case fails if its verdict differs. Without them it fails unless it is feasible."""
    if (expectations := document.get("expectations")) is None:
        tests = [_test(case["case"], case, _unless_feasible(case)) for case in document["cases"]]
    elif expectations["updated"]:
        tests = [_test(case["case"], case, None) for case in document["cases"]]
    else:
        tests = [_test(case["case"], case, _unless_expected(case)) for case in document["cases"]]
        absent: Entry = {"status": "missing", "summary": "The case was not found.", "seconds": 0.0}
        tests += [_test(row["case"], absent, f"missing: expected {row['expected']}") for row in expectations["missing"]]
    return _suite("ipfeas.batch", tests, document)


def contingency_junit(document: Row) -> str:
    named = [("base case", document["base"]), *((label(outage), outage) for outage in document["outages"])]
    return _suite(
        "ipfeas.contingency", [_test(name, entry, _unless_feasible(entry)) for name, entry in named], document
    )


def series_junit(document: Row) -> str:
    tests = [_test(f"step {step['step']}: {step['time']}", step, _unless_feasible(step)) for step in document["steps"]]
    return _suite("ipfeas.series", tests, document)


def _unless_feasible(entry: Entry) -> str | None:
    return None if entry["status"] in PASSING else f"{entry['status']}: {entry['summary']}"


def _unless_expected(case: CaseEntry) -> str | None:
    if case["expected"] is None:
        return f"new: {case['status']}, with no expected verdict"
    if case["status"] != case["expected"] or is_accident(case):
        return f"changed: expected {case['expected']}, now {case['status']}"
    return None


def _test(name: str, entry: Entry, complaint: str | None) -> ElementTree.Element:
    test = ElementTree.Element("testcase", name=_text(name), time=f"{entry['seconds']:.3f}")
    if complaint:
        kind = "error" if entry["status"] == "error" else "failure"
        fault = ElementTree.SubElement(test, kind, message=_text(complaint.split("\n")[0]), type=entry["status"])
        limits = (f"{label(limit)}: {limit_text(limit)}" for limit in entry.get("conflict", ()))
        fault.text = "\n".join(map(_text, [*entry["summary"].split("\n"), *limits, *_violations(entry)]))
    return test


def _violations(entry: Entry) -> list[str]:
    if not (found := entry.get("violations")):
        return []
    from ipfeas.report.operated import new_first, violation_text

    more = [f"and {len(found) - MOST_VIOLATIONS:,} more"] * (len(found) > MOST_VIOLATIONS)
    return [*map(violation_text, new_first(found)[:MOST_VIOLATIONS]), *more]


def _suite(name: str, tests: Sequence[ElementTree.Element], document: Row) -> str:
    totals = {
        "name": name,
        "tests": str(len(tests)),
        "failures": str(sum(test.find("failure") is not None for test in tests)),
        "errors": str(sum(test.find("error") is not None for test in tests)),
        "time": f"{document['seconds']['total']:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    ElementTree.SubElement(root, "testsuite", totals, skipped="0").extend(tests)
    for test in tests:
        test.set("classname", name)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _text(value: str) -> str:
    return _NOT_XML.sub("\ufffd", safe(value))
