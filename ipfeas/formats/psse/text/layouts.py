"""The fields of each kind of record, by version. Kinds and fields have the names that RAWX gives them.

A layout is a line of fields for each line of the record. `name=1` gives a default other than 0, and `name='1'` makes
the field text. `name=!` must be stated. `name=?` is NaN if it is not, for a default that depends on other data.
`-name` is never read, and stands only to place the fields after it. `+name` is read for the ledger alone.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

VERSIONS = range(30, 37)
BY_NAME = 99  # stands for the version of RAWX, which may have the fields of any
RATINGS = range(1, 13)
WINDINGS = (1, 2, 3)
PAIRS = ("1_2", "2_3", "3_1")
BLOCKS = range(1, 9)  # of a switched shunt
DUMMY_BUSES = range(1, 10)  # of a multi-section line


class Field(NamedTuple):
    name: str
    default: float | str
    required: bool
    read: bool
    counted: bool = False


def sections(version: int) -> list[str]:
    """The sections of a RAW file after the system-wide data, in order."""
    order = (
        "bus load fixshunt:31 voltagedroop:36 generator swdratset:36 acline sysswd:34 transformer area twotermdc vscdc "
        "swshunt:30:30 impcor ntermdc msline zone iatrans owner facts swshunt:31 gne:32 indmach:33 loadtype:36 "
        "interface:36 itfelmt:36 sub:34"
    )
    spans = (entry.split(":") for entry in order.split())  # with the first and the last version that has it there
    return [kind for kind, *span in spans if not span or int(span[0]) <= version <= int([*span, str(version)][1])]


@cache
def layout(kind: str, version: int) -> tuple[tuple[Field, ...], ...]:
    return tuple(tuple(map(_field, line.split())) for line in _layouts(version)[kind])


def counting(fields: Iterable[Field]) -> list[Field]:
    """With those read that the ledger counts."""
    return [spec._replace(read=spec.read or spec.counted) for spec in fields]


@cache
def places(kind: str, version: int) -> dict[str, tuple[int, int]]:
    """For each field, the line of the record on which it stands and its place there."""
    lines = enumerate(layout(kind, version))
    return {field.name: (line, place) for line, fields in lines for place, field in enumerate(fields)}


def _field(spec: str) -> Field:
    name, _, stated = spec.lstrip("-+").partition("=")
    default = stated.strip("'") if "'" in stated else float("nan" if stated in ("!", "?") else stated or 0)
    return Field(name, default, stated == "!", spec[0] not in "-+", spec[0] == "+")


@cache
def _layouts(version: int) -> dict[str, list[str]]:
    def since(first: int, fields: str, before: str = "") -> str:
        return fields if version >= first else before

    def ratings(prefix: str = "") -> str:
        return " ".join(f"{'+' * (k > 3)}{prefix}rate{k}" for k in RATINGS[: None if version >= 34 else 3])

    def of_switch(own_ratings: str) -> str:
        """Version 36 names a set of ratings in their place."""
        return f"{own_ratings if version != 36 else ''} {since(36, _RATING_SET)}"

    def winding(k: int) -> str:
        control = f"cod{k} cont{k} {since(35, f'-node{k}')} rma{k}=? rmi{k}=? vma{k}=1.1 vmi{k}=0.9"
        return f"windv{k}=? nomv{k} ang{k} {ratings(f'wdg{k}')} {control} ntp{k}=33 tab{k} cr{k} cx{k}"

    def converter(e: str) -> str:
        bridge = f"ip{e}=! nb{e}=? -anmx{e} anmn{e} rc{e} xc{e} ebas{e}=? tr{e}=1 tap{e}=1 -tmx{e}=1.5 -tmn{e}=0.51"
        return f"{bridge} -stp{e}=0.00625 -ic{e} {since(35, f'-nd{e}')} -if{e} -it{e} -id{e}='1' xcap{e}"

    def voltage_source(k: int) -> str:
        control = f"ibus{k}=! type{k}=? mode{k}=1 dcset{k}=? acset{k}=1 aloss{k} bloss{k} minloss{k}"
        limits = f"smax{k} imax{k} -pwf{k}=1 maxq{k}=9999 minq{k}=-9999"
        return f"{control} {limits} vsreg{k} {since(35, f'-nreg{k}')} rmpct{k}=100"

    owners = "-o1=? -f1=1 -o2 -f2=1 -o3 -f3=1 -o4 -f4=1"
    return {
        "caseid": ["ic sbase=100 rev=? xfrrat nxfrat"],
        "bus": [
            "ibus=! name='' baskv ide=1 "
            + since(31, "area=1 zone=1 owner=1 vm=1 va", "gl bl area=1 zone=1 vm=1 va owner=1")
            + since(33, " nvhi=? nvlo=? evhi=? evlo=?")
        ],
        "load": [
            "ibus=! loadid='1' stat=1 -area=? -zone=? pl ql ip iq yp yq"
            + since(34, " -owner=? -scale=1 -intrpt dgenp dgenq dgenm")
            + since(36, f" -loadtype='' {_NAME}")
        ],
        "fixshunt": [f"ibus=! shntid='1' stat=1 gl bl {since(36, _NAME)}"],
        "voltagedroop": ["name='' status=1"],
        "generator": [
            f"ibus=! machid='1' pg qg qt=9999 qb=-9999 vs=1 ireg {since(35, '-nreg')} -mbase=? -zr -zx=1 -rt -xt "
            f"-gtap=1 stat=1 rmpct=100 pt=9999 pb=-9999 {since(35, '-baslod')} {owners} wmod wpf=1"
            + since(36, f" droopname='' {_NAME}")
        ],
        "swdratnam": ["irate rtyp"],  # from the system-wide data
        "swdratset": [f"{_RATING_SET} -desc='' {ratings()}"],
        "acline": [
            f"ibus=! jbus=! ckt='1' rpu xpu=! bpu {since(34, _NAME)} {ratings()} gi bi gj bj stat=1 "
            f"{since(36, 'bp')} {since(31, '-met=1')} len"
        ],
        "sysswd": [f"ibus=! jbus=! ckt='1' xpu=0.0001 {of_switch(ratings())} stat=1 -nstat=1 -met=1 -stype=1 name=''"],
        "transformer": [
            "ibus=! jbus=! kbus ckt='1' cw=1 cz=1 cm=1 mag1 mag2 -nmet=2 name='' stat=1"
            + since(34, f" {owners} -vecgrp='' zcod"),
            " ".join(f"r{pair} x{pair}=? sbase{pair}=?" for pair in PAIRS) + " vmstar=1 anstar",
            *map(winding, WINDINGS),
        ],
        "area": ["iarea isw"],
        "twotermdc": ["name='' mdc rdc setvl vschd -vcmod rcomp", converter("r"), converter("i")],
        "vscdc": ["name='' mdc=1 rdc", voltage_source(1), voltage_source(2)],
        "impcor": ["itable=! tap refact imfact"],  # one for each point of a table
        "ntermdc": ["name='' -nconv -ndcbs -ndcln mdc"],
        "msline": [f"ibus jbus mslid='&1' {since(31, '-met=1')} " + " ".join(f"dum{k}" for k in DUMMY_BUSES)],
        "facts": [
            "name='' ibus=! jbus mode=1 pdes qdes vset=1 shmx=9999 trmx=9999 -vtmn=0.9 -vtmx=1.1 -vsmx=1 -imx "
            "-linx=0.05 rmpct=100 -owner=1 -set1 -set2 -vsref fcreg"
        ],
        "swshunt": [
            f"ibus=! {since(35, _SHUNT_ID)} modsw=1 {since(32, 'adjm stat=1')} vswhi=1 vswlo=1 swreg "
            f"{since(35, '-nreg')} -rmpct=100 -rmidnt='' binit {since(36, _NAME)} "
            + " ".join(f"{since(35, f's{k}=1')} n{k} b{k}" for k in BLOCKS)
        ],
        "gne": ["name=''", "stat=1"],
        "indmach": [f"ibus=! imid='1' stat=1 {since(36, f'-sc=1 -dc=2 -area=? -zone=? -owner=? {_NAME}')}"],
        "interface": ["name=''"],
        "subnode": ["inode=! -name='' ibus=! stat=1 vm=? va=?"],
        "subswd": [
            f"inode=! jnode=! -swdid='1' -name='' -type=1 stat=1 -nstat=1 -xpu {of_switch('rate1 rate2 rate3')}"
        ],
        "subterm": ["ibus=! inode=! type='' jbus kbus eqid='1'"],
    }


_NAME, _SHUNT_ID, _RATING_SET = "name=''", "shntid='1'", "rsetnam=''"
KINDS = tuple(_layouts(BY_NAME))
