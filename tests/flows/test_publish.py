"""One suite of scenarios, on every kind of live target."""

import pickle
import re
import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import proteus
import pytest

import erps
import tryton_server
from database_servers import every_session
from erps import PASSWORD, Nights
from reorder import ReorderError
from reorder.config.errors import IncompleteError, TransientError
from reorder.config.loading import settings_from
from reorder.connectors.journal import Journal
from reorder.connectors.tables.reader import read_table
from reorder.flows.publish import Request
from support import AS_OF, ROOT, cli

DATABASE_SERVERS = ("postgresql", "pgbouncer", "mariadb")


def kinds_of_erp(*kinds):
    marks = dict.fromkeys(DATABASE_SERVERS, pytest.mark.slow) | {"tryton": pytest.mark.live}
    return [pytest.param(kind, marks=marks.get(kind, ())) for kind in kinds]


@pytest.fixture(params=kinds_of_erp("duckdb", "sqlite", *DATABASE_SERVERS, "tryton"))
def erp(request, tmp_path):
    files = {"duckdb": str(tmp_path / "erp.duckdb"), "sqlite": f"sqlite:///{tmp_path}/erp.db"}
    return erps.Table(files[request.param]) if request.param in files else request.getfixturevalue(request.param)


def only_on(*kinds):
    return pytest.mark.parametrize("erp", kinds_of_erp(*kinds), indirect=True)


SQL, SERVERS = only_on("duckdb", "sqlite", *DATABASE_SERVERS), only_on(*DATABASE_SERVERS, "tryton")
ANY = only_on("sqlite")  # for rules that no database changes


@pytest.fixture
def nights(erp, tmp_path):
    return Nights(erp, tmp_path)


def test_each_line_gets_its_outcome_and_twice_changes_nothing(erp, nights):
    erp.fill({"A": 50, "B": 100, "C": 50, "D": 0, "E": 50, "F": 3, "=1+1": 10, "00123": 10, "123": 10})
    ours = {"A": 60, "B": 104, "C": 101, "D": 5, "E": 60, "F": 9, "=1+1": 0, "00123": 15, "G": 1}
    nights.compute(ours, status=["short_history" if item == "E" else "ok" for item in ours])
    nights.publish(is_dry_run=True)
    assert erp.points()["A"] == 50 and "4 to write" in nights.summary.lines[0]
    assert any(line.startswith("Nothing was written") for line in nights.summary.lines)
    assert not (nights.folder / "out" / "journal").exists()

    held = dict.fromkeys("CDE", "held") | {"B": "unchanged", "G": "missing"}
    assert nights.publish() == dict.fromkeys(ours, "written") | held
    after = erp.rows()
    assert after["A"] == (60, 80) and after["=1+1"] == (0, 20)
    assert erp.points() == {"A": 60, "B": 100, "C": 50, "D": 0, "E": 50, "F": 9, "=1+1": 0, "00123": 15, "123": 10}
    assert nights.publish() == dict.fromkeys(ours, "unchanged") | held and erp.rows() == after
    assert nights.publish(approves_held=True)["C"] == "written" and erp.points()["D"] == 5


def test_an_edit_stays_until_the_planner_accepts_ours(erp, nights):
    erp.fill({"A": 50, "B": 50})
    nights.compute({"A": 60, "B": 60}).publish()
    erp.edit("A", 40)
    erp.edit("B", 40)
    assert nights.compute({"A": 70, "B": 70}).publish(approves_held=True) == {"A": "edited", "B": "edited"}
    nights.compute({"A": 70}).publish()  # B is rejected for a night, and still remembered
    nights.compute({"A": 70, "B": 70}).publish()

    reviewed = nights.decide(A="Accept", B="keep")
    nights.publish()  # must not write over the decisions
    assert nights.compute({"A": 71, "B": 80}).publish(review_file=reviewed) == {"A": "written", "B": "edited"}
    assert erp.points() == {"A": 70, "B": 40} and not nights.review.exists()
    assert nights.compute({"A": 90, "B": 110}).publish() == {"A": "written", "B": "edited"}
    assert pl.read_csv(nights.review)["item"].to_list() == ["B"]


@ANY
def test_an_acceptance_does_not_cover_a_later_edit(erp, nights):
    erp.fill({"A": 50})
    nights.compute({"A": 200}).publish()
    reviewed = nights.decide(A="accept")
    erp.edit("A", 55)
    assert nights.publish(review_file=reviewed) == {"A": "edited"} and erp.points() == {"A": 55}


@ANY
def test_an_override_holds_until_it_ends(erp, nights):
    erp.fill({"A": 50})
    (nights.folder / "overrides.csv").write_text(f"item,reorder_point,until\nA,51,{AS_OF + timedelta(1)}\n")
    nights.inputs = {"overrides": str(nights.folder / "overrides.csv")}
    assert nights.compute({"A": 80}).publish() == {"A": "override"} and erp.rows() == {"A": (51, 71)}
    assert nights.compute({"A": 80}).publish() == {"A": "written"} and erp.rows() == {"A": (80, 100)}


@ANY
def test_season_explains_a_large_move(erp, nights):
    erp.fill({"A": 50, "B": 50})
    nights.compute({"A": 50, "B": 50}).publish()
    assert nights.compute({"A": 150, "B": 150}, season_factor=[2.5, 1.0]).publish() == {"A": "written", "B": "held"}


def test_rollback_restores_all_but_later_edits(erp, nights):
    erp.fill({"A": 50, "B": 50})
    nights.compute({"A": 60, "B": 60}).publish()
    nights.compute({"A": 70, "B": 70}).publish()
    nights.publish()
    erp.edit("B", 65)
    assert nights.rollback() == {"A": "written", "B": "edited"}
    nights.rollback()
    assert erp.rows() == {"A": (60, 80), "B": (65, 90)}
    assert nights.publish() == {"A": "written", "B": "edited"}


def test_a_refused_row_fails_alone(erp, nights):
    erp.fill(dict.fromkeys("ABCDE", 50))
    with pytest.raises(IncompleteError, match="C at WH: the ERP refused it"):
        nights.compute(dict.fromkeys("ABCDE", 60) | {"C": 60.5}, unit_step=0.5).publish()
    assert erp.points() == dict.fromkeys("ABCDE", 60) | {"C": 50}
    with pytest.raises(IncompleteError):
        nights.publish()
    nights.rollback()
    assert erp.points() == dict.fromkeys("ABCDE", 50)
    assert nights.compute(dict.fromkeys("ABCDE", 60)).publish()["C"] == "written"


def test_a_row_edited_between_our_read_and_our_write(erp, nights, monkeypatch):
    erp.fill({"A": 50, "B": 50})
    write = Journal.write
    with monkeypatch.context() as patch, pytest.raises(IncompleteError, match=r"B at WH: changed to 44"):
        patch.setattr(Journal, "write", lambda *args: (write(*args), args[1].is_finished or erp.edit("B", 44)))
        nights.compute({"A": 60, "B": 60}).publish()
    assert erp.rows() == {"A": (60, 80), "B": (44, 70)}
    assert nights.publish() == {"A": "unchanged", "B": "edited"}


KILLED = """
import datetime, os, pickle, signal, sys
from reorder.connectors.erp import sql, tryton
from reorder.flows.publish import publish

def then_die(method):
    return lambda *args, **options: (method(*args, **options), os.kill(os.getpid(), signal.SIGKILL))

tryton._WRITE_ROWS = 1
tryton.TrytonErp._try_write = then_die(tryton.TrytonErp._try_write)
if sys.argv[1] == "uncommitted":
    applied = sql.SqlErp._try_transaction
    def without_the_end(self, *args, **options):
        self._database.end = then_die(lambda commit: None)
        applied(self, *args, **options)
    sql.SqlErp._try_transaction = without_the_end
else:
    sql.SqlErp._try_transaction = then_die(sql.SqlErp._try_transaction)
publish(*pickle.load(sys.stdin.buffer), datetime.date.today())
"""


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["uncommitted", "committed"])
def test_a_killed_publish_is_finished_by_the_next_and_undone_with_it(erp, nights, moment):
    erp.fill({"A": 50, "B": 50})
    nights.compute({"A": 60, "B": 60})
    work = pickle.dumps((nights.settings, Request("erp", nights.as_of)))
    assert subprocess.run([sys.executable, "-P", "-c", KILLED, moment], input=work).returncode == -9
    assert set(erp.rows().values()) <= {(50, 70), (60, 80)}
    assert nights.compute({"A": 60, "B": 70}).publish()["B"] == "written"
    assert erp.points() == {"A": 60, "B": 70}
    nights.rollback()
    assert erp.points() == {"A": 50, "B": 50}


@SERVERS
def test_a_dropped_connection(erp, nights):
    erp.fill({"A": 50, "B": 50})
    with erps.line_that_drops(erp.port, b".write" if "http" in erp.url else b"UPDATE") as port:
        nights.target = erp.target | {"url": erp.url.replace(str(erp.port), str(port))}
        with pytest.raises(TransientError, match=r"(?s)connection failed.*next publish finishes"):
            nights.compute({"A": 60, "B": 60}).publish()
    nights.target = erp.target
    assert set(nights.publish().values()) <= {"written", "unchanged"} and erp.points() == {"A": 60, "B": 60}


@SERVERS
def test_a_wrong_password_is_named_but_not_shown(erp, nights):
    erp.fill({"A": 50})
    nights.compute({"A": 60})
    target = {key: value for key, value in erp.target.items() if key in ("kind", "url", "table")}
    words = [f"--set=publish.erp.{key}={value}" for key, value in target.items()]
    words += [
        "--as-of",
        nights.as_of,
        *(["--set", 'publish.erp.columns={item="sku",reorder_point="order"}'] * ("table" in target)),
    ]
    printed = cli("publish", "erp", *words, cwd=nights.folder, env={"REORDER_PUBLISH_ERP_PASSWORD": "wr0ng"}, status=1)
    assert "password" in printed and "wr0ng" not in printed and PASSWORD not in printed
    printed = cli(
        "publish", "erp", "--approve", *words, cwd=nights.folder, env={"REORDER_PUBLISH_ERP_PASSWORD": PASSWORD}
    )
    assert "1 written" in printed
    assert not any(PASSWORD.encode() in file.read_bytes() for file in nights.folder.rglob("*.*") if file.is_file())


def test_a_wrong_table_or_column_is_named_before_any_write(erp, nights):
    erp.fill({"A": 50})
    nights.compute({"A": 60})
    is_sql = "table" in erp.target
    item, point = ("sku", "order") if is_sql else ("product.code", "min_quantity")
    for change, message in [
        ({"columns": {"item": item, "reorder_point": f"{point}s"}}, f"Did you mean {point}"),
        ({"table": "items"}, "has no table items") if is_sql else ({"url": f"{erp.url}x"}, "Check url and database"),
    ]:
        nights.target = erp.target | change
        with pytest.raises(ReorderError, match=message):
            nights.publish()
    assert erp.points() == {"A": 50}


@SQL
def test_empty_values_are_filled_and_doubled_rows_left_alone(erp, nights):
    erp.fill({"A": 1, "B": 50, "C": 50})
    erp.edit("A", None)
    erp.run("""insert into "Item Site" select * from "Item Site" where sku = 'B'""")
    assert nights.compute({"A": 500, "B": 60, "C": 50}).publish() == {"A": "written", "B": "missing", "C": "unchanged"}
    nights.rollback()
    assert erp.points()["A"] is None
    with pytest.raises(IncompleteError, match="3 of 3 series are missing"):
        nights.compute({"A": 500, "B": 60, "C": 50}, location="main").publish()


@SQL
def test_a_staging_table_is_created_and_a_sweeping_move_refused(erp, nights):
    erp.run("drop table if exists staging")
    nights.target = {"kind": "sql", "url": erp.url, "table": "staging", "mode": "replace", "trigger": "below"}
    items, status = [f"I{number}" for number in range(102)], ["no_demand"] + ["ok"] * 101
    columns = {"status": status, "replenish": [word == "ok" for word in status]}
    outcomes = nights.compute(dict.fromkeys(items, 50) | {"I0": 0}, **columns).publish()
    assert (outcomes["I0"], outcomes["I1"]) == ("held", "written")
    query = "select * from staging where item in ('I0', 'I1') order by item"
    assert erp.run(query) == [("I0", "WH", None, None, None, None), ("I1", "WH", 51, 5, 70, 20)]

    with pytest.raises(ReorderError, match=r"median reorder point has moved \+40%"):
        nights.compute(dict.fromkeys(items, 70) | {"I0": 0}, **columns).publish()
    with pytest.raises(ReorderError, match="median"):
        nights.publish(review_file=nights.review.with_stem(str(nights.as_of - timedelta(1))))
    nights.publish(approves_held=True)
    assert erp.run(query) == [("I0", "WH", 0, 0, 20, 20), ("I1", "WH", 71, 5, 90, 20)]


@pytest.mark.parametrize(
    ("erp", "code"),
    [
        ("duckdb", "varchar collate nocase.noaccent"),
        ("sqlite", "text collate nocase"),
        ("sqlite", "text collate rtrim"),
        *(
            pytest.param(kind, code, marks=pytest.mark.slow)
            for kind, code in [
                ("postgresql", "text collate loose"),
                ("pgbouncer", "char(30)"),
                ("mariadb", "varchar(30)"),
                ("mariadb", "varchar(30) collate utf8mb4_unicode_ci"),
                ("mariadb", "varchar(30) collate latin1_swedish_ci"),
                ("mariadb", "varchar(30) collate utf16_bin"),
            ]
        ),
    ],
    indirect=["erp"],
)
def test_a_write_lands_on_no_code_that_a_collation_calls_equal(erp, nights, code):
    if "loose" in code:
        erp.run("create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)")
    before = dict.fromkeys(["ab-1", "AB-1", "café", "cafe", "Maß", "Mas", "padded ", "twin", "twin "], 50)
    erp.fill(before, code)

    def points():
        return sorted((sku.rstrip(), point) for sku, point in erp.run('select sku, "order" from "Item Site"'))

    ours = {"ab-1": 60, "café": 61, "Maß": 62, "Mas": 63, "padded": 64}
    assert nights.compute(ours | {"twin": 65}).publish() == dict.fromkeys(ours, "written") | {"twin": "missing"}
    assert points() == sorted((sku.rstrip(), ours.get(sku.rstrip(), 50)) for sku in before)
    nights.rollback()
    assert points() == sorted((sku.rstrip(), 50) for sku in before)


@only_on("sqlite", *DATABASE_SERVERS)
def test_a_lock_is_waited_for_no_longer_than_the_timeout(erp, nights):
    erp.fill({"A": 50})
    nights.target = erp.target | {"timeout_seconds": 1}
    with erp.engine().connect() as planner:
        planner.exec_driver_sql('update "Item Site" set "order" = 1')
        # The server itself gives up, before we would cut the line.
        with pytest.raises(TransientError, match=r"database is locked|statement timeout|error (1205|1969)"):
            nights.compute({"A": 60}).publish()
    assert nights.publish() == {"A": "written"}


@only_on(*DATABASE_SERVERS)
def test_a_server_that_falls_silent_is_given_up(erp, nights):
    erp.fill({"A": 50})
    with erps.line_that_drops(erp.port, b"UPDATE", silently=True) as port:
        nights.target = erp.target | {"url": erp.url.replace(str(erp.port), str(port)), "timeout_seconds": 1}
        with pytest.raises(TransientError, match=r"no answer in 3 seconds|timed out"):
            nights.compute({"A": 60}).publish()
    assert erp.points() == {"A": 50}


@only_on("sqlite", *DATABASE_SERVERS)
def test_a_refusal_that_speaks_of_locks_is_not_retried(erp, nights):
    erp.fill({"A": 50, "B": 50})
    words = "item is blocked: lock timeout"
    if erp.url.startswith("postgresql"):
        body = f"begin raise '{words}' using errcode = '55000'; end"
        erp.run(f"create or replace function refuse() returns trigger language plpgsql as $$ {body} $$")
        action = "when (new.sku = 'B') execute function refuse()"
    elif erp.url.startswith("mariadb"):
        action = f"if new.sku = 'B' then signal sqlstate '45000' set message_text = '{words}'; end if"
    else:
        action = f"when new.sku = 'B' begin select raise(abort, '{words}'); end"
    erp.run(f'create trigger guard before update on "Item Site" for each row {action}')
    with pytest.raises(IncompleteError, match=f"B at WH: the ERP refused it: {words}"):
        nights.compute({"A": 60, "B": 60}).publish()
    assert erp.points() == {"A": 60, "B": 50}


@only_on("pgbouncer")
def test_nothing_is_left_in_pgbouncers_sessions(erp, nights, tmp_path):
    items = [f"I{number}" for number in range(16)]
    erp.fill(dict.fromkeys(items, 50))
    with pytest.raises(IncompleteError):  # its trials repeat each statement often enough for psycopg to prepare it
        nights.compute(dict.fromkeys(items, 60) | {"I7": 60.5}, unit_step=0.5).publish()
    query = """select sku as item, date '2026-01-05' as date, "order" as quantity from "Item Site" """
    assert read_table("demand", erp.url, settings_from({"input.demand_query": query}), tmp_path).rows.height == 16
    leftovers = """select name from pg_prepared_statements union all select name from pg_cursors where name <> ''
        union all select relname from pg_class where relpersistence = 't'
        union all select name from pg_settings where source = 'session' and setting <> reset_val"""
    with every_session(erp) as sessions:
        assert [session.exec_driver_sql(leftovers).all() for session in sessions] == [[], [], []]


@only_on("mariadb")
def test_mariadb_reads_each_row_a_few_times_and_not_once_for_each_change(erp, nights):
    def rows_read():
        return sum(int(count) for _, count in erp.run("show global status like 'Handler_read%'"))

    erp.fill({})
    erp.run("""insert into "Item Site" select concat('I', seq), 'WH', 50, 70 from seq_1_to_2000""")
    nights.compute({f"I{number}": 60 for number in range(1, 2001)})
    before = rows_read()
    assert set(nights.publish().values()) == {"written"}
    assert rows_read() - before < 10 * 2000


@only_on("mariadb")
def test_a_table_without_transactions_is_refused(erp, nights):
    erp.fill({"A": 50})
    erp.run('alter table "Item Site" engine = MyISAM')
    with pytest.raises(ReorderError, match=r"is a MyISAM table.*InnoDB"):
        nights.compute({"A": 60}).publish()
    assert erp.points() == {"A": 50}


def with_switch(erp, nights, kind, values, **words):
    """Returns a function that reads the switches."""
    erp.run(f'alter table "Item Site" add column buy {kind}')
    for item, value in values.items():
        erp.run('update "Item Site" set buy = :v where sku = :i', v=value, i=item)
    nights.target = erp.target | {"columns": erp.target["columns"] | {"replenish": "buy"}} | words
    return lambda: dict(erp.run('select sku, buy from "Item Site"'))


@pytest.mark.slow
@only_on("duckdb", "sqlite", "postgresql", "mariadb")
@pytest.mark.parametrize(
    ("kind", "yes", "no", "is_said"),
    [
        ("boolean", True, False, False),
        ("boolean", False, True, True),
        ("integer", 1, 0, False),
        ("integer", 0, 2, True),
        ("varchar(9)", "1", "0", False),
        ("varchar(9)", "Auto", "it's 0%:x", True),
        ("varchar(9)", "", "X", True),
    ],
)
def test_the_switch_is_written_guarded_and_rolled_back(erp, nights, kind, yes, no, is_said):
    erp.fill(dict.fromkeys("ABCD", 50))
    before = {"A": yes, "B": yes, "C": no, "D": None}
    words = {"replenish_yes": yes, "replenish_no": no} if is_said else {}
    switches = with_switch(erp, nights, kind, before, min_change=0.99, **words)
    nights.compute(dict.fromkeys("ABCD", 50), replenish=[False, True, True, False])
    assert nights.publish() == {"A": "written", "B": "unchanged", "C": "held", "D": "written"}
    assert switches() == {"A": no, "B": yes, "C": no, "D": no}
    assert 'They switch off buying for 2 series: "A", "D".' in nights.summary.lines
    nights.rollback()
    assert switches() == before | ({"D": ""} if yes == "" else {})

    erp.run("""update "Item Site" set buy = :v where sku = 'B'""", v=no)
    assert nights.publish()["B"] == "edited"
    assert pl.read_csv(nights.review)["replenish"].to_list() == ["yes", "yes"]
    nights.publish(review_file=nights.decide(B="accept", C="accept"))
    assert switches() == {"A": no, "B": yes, "C": yes, "D": no}


@SQL
def test_a_third_word_in_the_switch_is_left_alone(erp, nights):
    erp.fill({"A": 50, "B": 50})
    switches = with_switch(erp, nights, "text", {"A": "audit", "B": "AUTO"}, replenish_yes="auto", replenish_no="no")
    assert nights.compute({"A": 50, "B": 50}, replenish=False).publish() == {"A": "missing", "B": "written"}
    assert switches() == {"A": "audit", "B": "no"}


@SQL
@pytest.mark.parametrize("kind", [None, "boolean"])
def test_a_staging_table_takes_the_switch(erp, nights, kind):
    erp.run("drop table if exists staging")
    if kind:
        erp.run(f"create table staging (item text, point real, buy {kind} not null)")
    columns = {"item": "item", "reorder_point": "point", "replenish": "buy"}
    nights.target = {"kind": "sql", "url": erp.url, "table": "staging", "mode": "replace", "columns": columns}
    nights.compute({"A": 50, "B": 0}, replenish=[True, False]).publish()
    assert erp.run("select * from staging order by item") == [("A", 50, 1), ("B", 0, 0)]


@only_on("sqlite")
def test_a_review_file_from_before_the_switch_was_mapped(erp, nights):
    erp.fill({"A": 50})
    nights.compute({"A": 0}, status="no_demand", replenish=False).publish()
    reviewed, switches = nights.decide(A="accept"), with_switch(erp, nights, "integer", {"A": 1})
    assert nights.publish(review_file=reviewed) == {"A": "written"} and switches() == {"A": 0}


@only_on("sqlite")
def test_an_ending_series_runs_down_and_an_override_switches_it_on(erp, nights):
    erp.fill({"A": 100, "B": 100, "C": 10, "D": 0})
    switches = with_switch(erp, nights, "integer", dict.fromkeys("ABCD", 1))
    flags = ["spike ending", "trending", "ending", "ending"]
    nights.compute({"A": 0, "B": 0, "C": 100, "D": 0}, flags=flags, replenish=[False, True, True, False])
    assert nights.publish() == {"A": "written", "B": "held", "C": "held", "D": "written"}
    assert switches() == {"A": 0, "B": 1, "C": 1, "D": 0} and not list(nights.folder.rglob("*switch_off.csv"))
    (nights.folder / "overrides.csv").write_text("item,reorder_point\nA,0\n")
    nights.inputs = {"overrides": str(nights.folder / "overrides.csv")}
    assert nights.publish()["A"] == "override" and switches()["A"] == 1


@only_on("sqlite")
@pytest.mark.parametrize(
    ("trigger", "listed", "live"),
    [("at_or_below", [("dead", 50), ("ended", 0), ("zero", 0)], 60), ("below", [("dead", 50)], 61)],
)
def test_without_a_switch_what_the_erp_would_buy_is_listed(erp, nights, trigger, listed, live):
    erp.fill({"dead": 50, "zero": 0, "ended": 50, "live": 50})
    nights.target = erp.target | {"trigger": trigger}
    nights.compute(
        {"dead": 0, "zero": 0, "absent": 0, "ended": 0, "live": 60},
        status=["no_demand"] * 3 + ["ok"] * 2,
        flags=["", "", "", "ending", ""],
        replenish=[False] * 4 + [True],
    )
    path = nights.review.with_stem("switch_off")
    for is_dry_run in (True, False):
        path.unlink(missing_ok=True)
        nights.publish(is_dry_run=is_dry_run)
        assert pl.read_csv(path).select("item", "erp_point").rows() == listed
        assert f"To switch off: {len(listed)} series" in nights.summary.lines[-1]
    assert erp.points() == {"dead": 50, "zero": 0, "ended": 0, "live": live}


@only_on("tryton")
def test_trytons_supply_run_orders_at_our_point_and_not_above_it(erp, nights):
    erp.fill({"AT": 8, "ABOVE": 8})
    nights.target = {key: value for key, value in erp.target.items() if key != "trigger"}
    nights.compute({"AT": 10, "ABOVE": 10}).publish()
    [found] = erp.find("stock.location", type="lost_found")
    for item, quantity in (("AT", 10), ("ABOVE", 11)):
        places = {"from_location": found, "to_location": erp.warehouse.storage_location, "effective_date": date.today()}
        move = erp.create("stock.move", product=erp.product(item), quantity=quantity, **places)
        move.click("do")
    proteus.Wizard("stock.supply").execute("create_")
    assert [(request.product.code, request.quantity) for request in erp.find("purchase.request")] == [
        ("AT", Decimal(20))
    ]


@only_on("tryton")
def test_the_manuals_query_reads_trytons_demand(erp, tmp_path):
    [customer] = erp.find("stock.location", type="customer")
    places = {"from_location": erp.warehouse.storage_location, "to_location": customer, "effective_date": AS_OF}
    price = {"unit_price": Decimal(1), "currency": erp.find("currency.currency")[0]}
    erp.create("stock.move", product=erp.product("007"), quantity=3, **places, **price)
    # Only a shipment may finish such a move.
    erps.Table(f"sqlite:///{erp.file}").run(
        "update stock_move set state = 'done' where to_location = :id", id=customer.id
    )
    query = re.search(r'(?s)demand_query = """(.*?)"""', (ROOT / "docs/erp-systems.md").read_text("utf-8"))[1]
    table = read_table("demand", erp.file, settings_from({"input.demand_query": query}), tmp_path)
    assert table.rows.select("item", "date", "quantity").rows() == [("007", AS_OF, 3)]


@only_on("tryton")
def test_a_branch_gets_its_internal_order_point(erp, tmp_path):
    tryton_server.check_internal_points(erp, tmp_path)
