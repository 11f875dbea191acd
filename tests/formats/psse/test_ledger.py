"""The ledger, against records counted by hand."""

import ipfeas
from tests.formats.psse.files import SECTIONS, case_of, raw, rawx


def ledger_of(text):
    rows = ipfeas.check(case_of(text)).ledger
    assert not any("accounted" in row["reason"] for row in rows)
    return {row["kind"]: (row["modelled"], row["out_of_service"], row["ignored"]) for row in rows}


def test_every_record_of_a_raw_file_is_counted():
    more = {
        "gen": "\n4",
        "branch": "\n4,7,'1',0,0.1,0,'',50\n4,5,'2',0,0.1,0,'',0,0,0,70",
        "vsc": "\n'OFF',1,2\n2,0,1,300,1,0,0,0,80\n4,2,1,10",
        "facts": "\n'EMPTY',5,0,1,0,0,1,0",
    }
    sections = {name: records + more.get(name, "") for name, records in SECTIONS.items()}
    assert ledger_of(raw(34, **sections, zone="1,'Z'\n2,'Y'", mtdc="'R',1,1,1,0\n1\n1\n1", motor="2,'1',0")) == {
        "bus": (6, 1, 0),
        "load": (3, 2, 0),
        "fixed shunt": (1, 0, 0),
        "switched shunt": (1, 0, 0),
        "generator": (3, 0, 1),
        "branch": (4, 1, 0),
        "switching device": (1, 1, 0),
        "transformer": (2, 0, 0),
        "two-terminal DC line": (1, 0, 0),
        "VSC DC line": (1, 1, 0),
        "FACTS device": (1, 0, 1),
        "induction machine": (0, 1, 0),
        "multi-terminal DC line": (0, 1, 0),
        "distributed generation": (1, 0, 0),
        "branch rating": (18, 1, 1),
        "voltage limit": (10, 0, 0),
        "converter rating": (0, 1, 0),
        "tap range": (2, 0, 0),
        "switched shunt range": (1, 0, 0),
        "correction table": (0, 0, 1),
        "area": (0, 0, 1),
        "zone": (0, 0, 2),
        "substation": (0, 0, 1),
        "substation node": (0, 0, 2),
        "substation switch": (0, 0, 1),
        "substation terminal": (0, 0, 2),
        "system-wide data": (0, 0, 1),
    }


def test_rawx_counts_its_unknown_tables_too():
    text = rawx(
        bus=[{"ibus": 1, "ide": 3}, {"ibus": 2}],
        sysswd=[{"ibus": 1, "jbus": 2, "rsetnam": "S"}, {"ibus": 1, "jbus": 2, "ckt": "2", "rsetnam": "LOST"}],
        swdratset=[{"rsetnam": "S", "rate1": 50, "rate12": 9}, {"rsetnam": "SPARE"}],
        owner=[{"iowner": 1}],
        loads=[{"ibus": 1}, {"ibus": 2}],
    )
    assert ledger_of(text) == {
        "bus": (2, 0, 0),
        "switching device": (2, 0, 0),
        "branch rating": (1, 0, 2),
        "set of switch ratings": (1, 0, 1),
        "owner": (0, 0, 1),
        "table loads": (0, 0, 2),
    }
