"""Workbooks and SQLite files, as pandapower writes and reads them."""

import sqlite3
import warnings
from contextlib import closing
from functools import cache

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.io_utils import to_dict_of_dfs

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats.case import NotACaseError
from ipfeas.formats.containers import workbook
from ipfeas.formats.reading import read_case
from tests.formats.pandapower.nets import feeder, loaded, network_of, solved
from tests.formats.samples import assert_same, content_of


@cache
def sample():
    net = feeder()
    net.bus.loc[3, "geo"] = '{"coordinates": [1.0, 2.0], "type": "Point"}'
    pp.create_gen(net, 3, 1.0, min_p_mw=0, max_p_mw=2, max_q_mvar=float("inf"))
    pp.set_user_pf_options(net, trafo_model="pi")
    return net


def saved(path):
    tables = to_dict_of_dfs(sample(), include_empty_tables=False)
    if path.suffix == ".db":
        with closing(sqlite3.connect(path)) as database:
            for name, table in tables.items():
                table.to_sql(name, database)
    else:
        with pd.ExcelWriter(path, engine="openpyxl") as book:
            for name, table in tables.items():
                table.to_excel(book, sheet_name=name)
    return path


@pytest.mark.parametrize(("suffix", "load"), [(".xlsx", pp.from_excel), (".db", pp.from_sqlite)])
def test_it_is_read_as_the_net_and_written_as_it_came(suffix, load, tmp_path):
    path = saved(tmp_path / f"net{suffix}")
    case = read_case(path)
    assert_same(case.network, network_of(sample()))
    result = ipfeas.solve(path, scale_load=1.2)
    result.write_case(tmp_path / f"out{suffix}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        written = load(str(tmp_path / f"out{suffix}"))
    ours = [bus["vm_pu"] for bus in result.to_dict()["buses"]]
    assert written.res_bus.vm_pu.tolist() == pytest.approx(ours)
    assert solved(written).res_bus.vm_pu.tolist() == pytest.approx(ours, abs=1e-6)
    as_json = loaded(content_of(case, case.network, case.network.stored_point, ".json"))
    assert solved(as_json).user_pf_options == {"trafo_model": "pi"}


def test_no_formula_is_evaluated_or_taken_for_an_empty_cell(tmp_path):
    book = openpyxl.load_workbook(path := saved(tmp_path / "net.xlsx"))
    book["line"]["K2"] = "=1/10"
    book.save(path)
    with pytest.raises(InputError, match='sheet "line", row 2: a formula has no saved value'):
        read_case(path)
    openpyxl.Workbook().save(path)
    with pytest.raises(NotACaseError, match="holds no pandapower network"):
        read_case(path)


def test_pandapowers_pickle_is_refused_with_the_reason(tmp_path):
    pp.to_pickle(feeder(), str(tmp_path / "net.p"))
    with pytest.raises(InputError, match="pickle, which is unsafe to load"):
        read_case(tmp_path / "net.p")


def test_a_database_runs_nothing_and_has_limits(tmp_path, monkeypatch):
    path = saved(tmp_path / "net.db")
    (tmp_path / "cut.db").write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="SQLite database that cannot be read"):
        read_case(tmp_path / "cut.db")
    with monkeypatch.context() as patch, pytest.raises(InputError, match="over 50 cells"):
        patch.setattr(workbook, "MOST_CELLS", 50)
        read_case(path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("ALTER TABLE bus ADD COLUMN big AS (vn_kv * 2)")
    with pytest.raises(InputError, match='the table "bus" is computed'):
        read_case(path)
