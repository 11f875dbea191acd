"""Small RAW and RAWX files, put together from their records."""

import json
from functools import cache
from pathlib import Path

from ipfeas.formats.case import Assumptions
from ipfeas.formats.reading import parse_case

HARBOUR = Path(__file__).parents[3] / "cases" / "harbour.raw"
_TAIL = "impcor mtdc msline zone transfer owner facts"
# Written out here, so that the order in the product has something to be tested against.
ORDER = {
    30: f"bus load gen branch trafo area dc vsc swshunt {_TAIL}",
    31: f"bus load shunt gen branch trafo area dc vsc {_TAIL} swshunt",
    32: f"bus load shunt gen branch trafo area dc vsc {_TAIL} swshunt gne",
    33: f"bus load shunt gen branch trafo area dc vsc {_TAIL} swshunt gne motor",
    34: f"system bus load shunt gen branch switch trafo area dc vsc {_TAIL} swshunt gne motor sub",
}
ORDER[35] = ORDER[34]
ORDER[36] = ORDER[35].replace("gen ", "droop gen rating_set ").replace(" sub", " load_type interface member sub")
THREE_BUSES = "1,'A',200.0,3\n2,'B',100.0\n3,'C',20.0"
NINE_RATES = ",0" * 9


def raw(version=33, flags="0,0", **sections):
    sections = {"bus": THREE_BUSES, "gen": "1", **sections}
    assert sections.keys() <= set(ORDER[version].split())
    body = "".join(f"{sections[name]}\n0\n" if sections.get(name) else "0\n" for name in ORDER[version].split())
    return f"0,100.0,{version},{flags},50\ntitle\n\n{body}Q\n"


def rawx(**tables):
    """Each table is a list of records, by the names of their fields."""
    network = {}
    for name, records in tables.items():
        fields = list(dict.fromkeys(field for record in records for field in record))
        network[name] = {"fields": fields, "data": [[record.get(field) for field in fields] for record in records]}
    return json.dumps({"network": network}, indent=1)


@cache
def case_of(content, **assumptions):
    return parse_case(content.encode() if isinstance(content, str) else content, "x.raw", Assumptions(**assumptions))


def network_of(content, **assumptions):
    return case_of(content, **assumptions).network


# One of every element that is modelled.
SECTIONS = {
    "system": "GENERAL, THRSHZ=0.0001, PQBRAK=0.7",
    "bus": (
        "1,'WEST, A/B',220.0,3,1,1,1,1.02,0.0,1.06,0.94,1.1,0.9\n2,'BAR A',220.0,1,1,1,1,1.0,0.0,1.06,0.94,1.1,0.9\n"
        "3,'BAR B',220.0,2,1,1,2,1.0,0.0,1.06,0.94\n4,'CITÉ',110.0,1,2,2\n5,'PORT',110.0,1,2,2\n6,'AUX',20.0,1,2,3\n"
        "7,'SPARE',110.0,4"
    ),
    "load": (
        "2,'1',1,1,1,40,10,10,3,10,-4\n4,'1',1,2,2,70,20,0,0,0,0,1,1,0,15,2,1\n5,'1',,,,50,15\n5,'2',0,,,9\n7,,,,,9"
    ),
    "shunt": "6,'1',1,0.1,-5.0",
    "gen": (
        "1,'1',100,10,200,-150,1.02,0,400,0,1,0,0,1,1,100,350,0\n3,'1',60,0,90,-60,1.0,2,150,0,1,0,0,1,1,100,250,20\n"
        "3,'W',20,0,5,-5,1.0,0,40,0,1,0,0,1,1,100,35,0,1,1,0,1,0,1,0,1,2,0.95"
    ),
    "branch": (
        f"1,2,'1',0.008,0.05,0.09,'NORTH',150,170,190{NINE_RATES},0.001,-0.01,0,0,1,1,42\n"
        "1,-3,'2',0.008,0.05,0.09,'SOUTH',150\n4,5,'1',0.02,0.08,0.01,'',120,135,150"
    ),
    "switch": f"2,3,'@1',0.0001,200,220,240\n4,5,'*1',0.0001,0,0,0{NINE_RATES},0",
    "trafo": (
        f"2,4,0,'1',1,1,1,0,0,2,'SHIFTER'\n0.002,0.07\n1.0,0,2.0,200,220,240{NINE_RATES},3,0,10,-10,9,1,21\n1.0\n"
        "3,5,6,'1',2,2,1,0.001,-0.004\n0.002,0.1,150,0.002,0.05,40,0.003,0.09,40\n"
        f"217.0,220,0,150,165,180{NINE_RATES},1,5,242,198,1.04,1.0,17\n110.0,0,0,150\n20.0,0,0,40"
    ),
    "area": "1,1,0,10,'ONE'",
    "dc": "'POLE',1,5,20,200\n1,1,40,10,0.1,8,220,0.75\n5,1,40,15,0.1,8,110,1.5",
    "vsc": "'LINK',1,2\n2,1,1,300,1.0,100,1,0,0,0,1,20,-20\n4,2,1,10,1.0,100,1,0,0,0,1,5,-5",
    "impcor": "1,-20,1.4,0.02,0,1,0,20,1.4,0.02,0,0,0",
    "facts": "'STATCOM',5,0,1,0,0,1.0,15,0",
    "swshunt": "4,1,0,1,1.04,1.0,0,100,' ',7.0,1,-10,3,5",
    "sub": "1,'S'\n1,'N1',4,1,1.0,0.0\n2,'N2',4,1\n0\n1,2,'1','',2,1\n0\n4,1,'L','1'\n4,2,'B',5,'1'\n0",
}
EVERYTHING = raw(34, "0,1", **SECTIONS)
SMALL_RAWX = rawx(
    caseid=[{"rev": 35, "sbase": 50}],
    bus=[{"name": "A", "ibus": 1, "ide": 3, "baskv": 200}, {"ibus": 2, "baskv": 100}, {"ibus": 3, "baskv": 100}],
    load=[{"ibus": 3, "pl": 40, "ql": 10}],
    generator=[{"ibus": 1, "machid": "G", "pt": 90, "pb": 0}],
    acline=[{"ibus": 2, "jbus": 3, "xpu": 0.05, "rpu": 0.01, "rate1": 60}],
    transformer=[{"ibus": 1, "jbus": 2, "x1_2": 0.1, "windv1": 1.025, "cod1": 1}],
    swshunt=[{"ibus": 3, "shntid": "S", "n1": 2, "b1": 5, "s2": 0, "n2": 1, "b2": 50}],
)
