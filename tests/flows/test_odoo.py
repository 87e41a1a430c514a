"""A live Odoo as the source of every table and as the target. All tests share one firm."""

import math
import os
import re
import subprocess
from datetime import timedelta
from pathlib import Path

import httpx
import polars as pl
import pytest

from drafts import MISHAPS, place_despite
from erps import Nights, line_that_drops
from odoo_firm import RULE, TODAY, Firm, at
from odoo_server import DATABASE, running_odoo
from reorder import ReorderError
from reorder.config.errors import IncompleteError, TransientError
from reorder.config.loading import settings_from
from reorder.config.targets import OdooTarget
from reorder.connectors.odoo import client
from reorder.connectors.tables.reader import read_table
from reorder.flows.place import settle
from reorder.flows.publish import Request, publish
from reorder.flows.run import run
from reorder.flows.steps.targets import open_target
from shops import Buyer
from support import AS_OF, REORDER, ROOT, cli, daily, items_of, settings_in

pytestmark = pytest.mark.live
BOLT, NUT, CAN, LAMP = ((item, "WH") for item in ("BOLT", "NUT", "CAN", "LAMP"))


@pytest.fixture(scope="module")
def loaded_firm(tmp_path_factory, free_port):
    with running_odoo(tmp_path_factory.mktemp("odoo"), free_port) as odoo:
        yield Firm(odoo)


@pytest.fixture
def firm(loaded_firm):
    loaded_firm.set_rules(50, 70)
    return loaded_firm


@pytest.fixture
def nights(firm, tmp_path):
    return Nights(firm, tmp_path)


@pytest.fixture(params=["json_2", "json_rpc"])
def either_api(request, nights, monkeypatch):
    """Odoo 19 still serves the API of 17 and 18."""
    if request.param == "json_rpc":
        monkeypatch.setattr(client, "JSON_2_SINCE", 99)
        nights.target |= {"database": DATABASE, "user": "manager"}


def rows_of(table, nights, *columns):
    read = read_table(table, "erp://erp", nights.settings, nights.folder)
    assert not read.warnings
    return read.without_bad_rows().select(columns).rows()


def on(days):
    return TODAY + timedelta(days)


@pytest.mark.usefixtures("either_api")
def test_demand_is_in_the_products_unit_on_the_day_that_it_was_asked_for(firm, nights, monkeypatch):
    monkeypatch.setattr(client, "PAGE_ROWS", 300)
    rows = rows_of("demand", nights, "item", "location", "date", "quantity", "ordered_on")
    shipped_late, returned, overdue = (
        (*BOLT, on(-5), 24, on(-9)),
        (*BOLT, on(-1), -24, None),
        (*CAN, on(-3), 12, on(-4)),
    )
    history = [(*key, quantity, key[2]) for key, quantity in firm.sold.items()]
    assert len(rows) == len(history) + 3 and set(rows) == {*history, shipped_late, returned, overdue}


@pytest.mark.usefixtures("either_api")
def test_items_have_the_terms_that_odoo_would_buy_on(firm, nights):
    columns = ("supplier", "supplied_by", "lead_time_days", "unit_cost", "pack_size", "unit_step")
    rows = rows_of("items", nights, "item", "location", *columns, "min_order_quantity", "description")
    assert {row[:2]: row[2:] for row in rows} == {
        BOLT: ("Acme", None, 7, 2, None, None, 0, "Bolt"),
        NUT: ("Brass", None, 10, 0.5, 12, None, 24, "Nut"),
        CAN: ("Acme", None, 7, 2, 6, None, 0, "Can"),
        ("SAND", "WH"): ("Acme", None, 7, 2, None, 0.01, 0, "Sand"),
        LAMP: ("Acme", None, 7, 2, None, None, 0, "Lamp"),
        ("SHIRT", "WH"): ("Acme", None, 7, None, None, None, 0, "Shirt (S)"),
        (firm.codeless, "WH"): ("Acme", None, 7, None, None, None, 0, "Shirt (M)"),
        ("LAMP", "BR"): (None, "WH", 2, 2, None, None, None, "Lamp"),
        ("BOLT", "NORD"): ("Acme", None, 7, 3, None, None, 0, "Bolt"),
    }


def test_stock_and_orders(firm, nights):
    firm.count("BOLT", "WH", 30)
    firm.count("BOLT", "WH", 4, firm.shelf)
    stock = rows_of("stock", nights, "item", "location", "on_hand")
    firm.count("BOLT", "WH", 0, firm.shelf)
    assert len(stock) == len(firm.series) and (*BOLT, 34) in stock
    assert rows_of("open_orders", nights, "item", "location", "quantity", "due_date", "order", "supplier") == [
        (*NUT, 12, on(6), "P00002", "Brass"),
        (*BOLT, 12, on(3), "P00003", "Brass"),
    ]
    assert rows_of("customer_orders", nights, "item", "location", "quantity", "due_date", "order") == [
        (*CAN, 12, on(-3), "S00002"),
        (*CAN, 24, on(4), "S00003"),
        (*CAN, 36, on(40), "S00004"),
    ]
    assert rows_of("receipts", nights, "item", "location", "supplier", "order_date", "receipt_date") == [
        (*NUT, "Brass", on(-30), on(-18)),
        (*NUT, "Brass", on(-3), None),
    ]


@pytest.mark.parametrize("lacks", ["apps", "documents"])
def test_an_odoo_with_only_inventory_or_with_no_documents_is_read_too(firm, nights, monkeypatch, lacks):
    fields, read = client.Odoo.fields, client.Odoo.read
    of_apps = {"sale_line_id", "purchase_line_id", "supplier_id", "days_to_purchase", "production_id", "removal_date"}

    def without_apps(odoo, model):
        return {name: kind for name, kind in fields(odoo, model).items() if name not in of_apps}

    def without_documents(odoo, model, domain, *names, **options):
        is_document = model.startswith(("stock.move", "stock.quant", "sale", "purchase", "product.supplierinfo"))
        return read(odoo, model, [("id", "=", 0)] if is_document else domain, *names, **options)

    monkeypatch.setattr(
        client.Odoo, *{"apps": ("fields", without_apps), "documents": ("read", without_documents)}[lacks]
    )
    counts = [
        len(rows_of(table, nights, "item")) for table in ("items", "stock", "open_orders", "customer_orders", "demand")
    ]
    assert counts == [9, 9, *([1, 3, len(firm.sold) + 3] if lacks == "apps" else [0, 0, 0])]


@pytest.mark.usefixtures("either_api")
def test_publish_review_and_rollback(firm, nights):
    ours = {"BOLT": 60, "NUT": 60, "CAN": 60, "LAMP": 60, "SHIRT": 0, "SAND": 500, "NONE": 1}
    lots = [24.0 if item in ("NUT", "CAN") else 20.0 for item in ours]
    firm.set_rules(50, 70, LAMP, trigger="manual")
    before = firm.rule_values()
    nights.compute(ours, order_quantity=lots, replenish=[item != "SHIRT" for item in ours])
    nights.publish(is_dry_run=True)
    assert firm.rule_values() == before
    held = dict.fromkeys(["LAMP", "SHIRT", "SAND"], "held")
    assert nights.publish() == dict.fromkeys(ours, "written") | held | {"NONE": "missing"}
    # Odoo rounds up: to two dozens of nuts from 60 down to 49, and to four packs of cans from 60 down to 55.
    first = before | {BOLT: (61, 80, "auto"), NUT: (61, 73, "auto"), CAN: (61, 79, "auto")}
    assert firm.rule_values() == first

    firm.set_rules(40, 80, BOLT)
    assert nights.publish(review_file=nights.decide(SHIRT="accept", SAND="keep"))["BOLT"] == "edited"
    assert firm.rule_values() == first | {BOLT: (40, 80, "auto"), ("SHIRT", "WH"): (0, 20, "manual")}
    nights.rollback()
    assert firm.rule_values() == first | {BOLT: (40, 80, "auto")}


def test_a_row_that_is_refused_edited_meanwhile_or_no_number_costs_only_itself(firm, nights):
    before = firm.rule_values()
    with open_target("erp", nights.settings, nights.folder, "", may_create=False) as odoo:
        rows = odoo.read(pl.DataFrame()).filter(pl.col("item").is_in(["BOLT", "NUT", "CAN", "LAMP"]), location="WH")
        firm.set_rules(44, 70, NUT)
        points = pl.col("item").replace_strict({"BOLT": 99.0, "NUT": 60.0, "CAN": math.nan, "LAMP": 60.0})
        refusals = odoo.write(rows.with_columns(reorder_point=points))
    assert refusals.keys() == {firm.rules[BOLT], firm.rules[CAN]}
    assert "minimum quantity must be less than or equal to the maximum" in refusals[firm.rules[BOLT]]
    assert firm.rule_values() == before | {NUT: (44, 70, "auto"), LAMP: (60, 70, "auto")}

    nights.target |= {"replenish_yes": "auto", "replenish_no": "never"}
    nights.compute({"BOLT": 60, "LAMP": 65}, replenish=[True, False])
    with pytest.raises(IncompleteError, match=r"LAMP at WH: the ERP refused it: .*never"):
        nights.publish(approves_held=True)
    assert firm.rule_values()[BOLT] == (61, 80, "auto")


@pytest.mark.usefixtures("either_api")
def test_what_stops_a_publish_says_what_to_do_and_loses_nothing(firm, nights):
    before, target = firm.rule_values(), nights.compute({"BOLT": 60}).target
    for change, message in [
        ({"password": "wr0ng-key"}, "refused .*the API key.* REORDER_PUBLISH_ERP_PASSWORD"),
        ({"password": None}, "needs an API key"),
        ({"url": f"{firm.odoo.url}/shop"}, r"Check publish\.erp\.url"),
        ({"columns": {"reorder_point": "min_qty"}}, "has no field min_qty. Did you mean product_min_qty"),
        ({"password": firm.odoo.keys["clerk"], "user": "clerk"}, "may not change .* Administrator of Inventory"),
    ]:
        nights.target = target | change
        with pytest.raises(ReorderError, match=message) as refusal:
            nights.publish()
        assert (nights.target["password"] or "none given") not in str(refusal.value)
    assert firm.rule_values() == before
    nights.target = target
    assert nights.publish() == {"BOLT": "written"}

    with client.connected(OdooTarget(**target), "erp", target["password"]) as odoo:
        with pytest.raises(ReorderError, match=r"has no purchase\.requisition\. Install the app Purchase"):
            odoo.read("purchase.requisition", [])
        with pytest.raises(ReorderError, match=r"may not read ir\.cron"):
            odoo.read("ir.cron", [])


def test_a_publish_that_times_out_is_finished_by_the_next(firm, nights):
    nights.compute({"BOLT": 60})
    with line_that_drops(firm.odoo.port, b"/load", silently=True) as port:
        nights.target |= {"url": f"http://127.0.0.1:{port}", "timeout_seconds": 3}
        with pytest.raises(TransientError, match=r"no answer in 3 s.*timeout_seconds"):
            nights.publish()
    nights.target = firm.target
    assert nights.publish() == {"BOLT": "written"} and firm.rule_values()[BOLT] == (61, 80, "auto")


def test_a_long_horizon_is_pointed_out(firm, nights):
    firm.odoo.write("res.company", [firm.sister], horizon_days=365)
    nights.compute({"BOLT": 60}).publish(is_dry_run=True)
    firm.odoo.write("res.company", [firm.sister], horizon_days=0)
    assert sum("In Sister, Odoo buys today" in line for line in nights.summary.lines) == 1


def test_the_manual_leads_from_a_key_to_the_orders_of_odoos_own_scheduler(firm, tmp_path):
    key, printed = firm.odoo.keys["manager"], ""
    environment = {"REORDER_PUBLISH_ODOO_PASSWORD": key}
    firm.set_rules(0, 0)

    def run(block):
        script = block.replace("YOUR_KEY", key).replace("https://firm.example.com", f"{firm.odoo.url}/odoo/inventory")
        script = re.sub(r"(?m)^(reorder (?!init).*)", r"\1 --no-prefect", script)
        path = {"PATH": f"{Path(REORDER).parent}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(
            ["sh", "-ec", script], cwd=tmp_path, env=os.environ | environment | path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    first_steps, publish = re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs/odoo.md").read_text("utf-8"))
    printed += run(first_steps)
    [review] = tmp_path.glob("out/review/odoo/*.csv")
    pl.read_csv(review).with_columns(decision=pl.lit("accept")).write_csv(review)

    # Each position is so far below its point. What is on order or promised comes off the shelf's count.
    parameters = pl.read_parquet(next(tmp_path.glob("out/parameters/*.parquet")))
    points = {(item, site): point for item, site, point in parameters["item", "location", "reorder_point"].rows()}
    below = {BOLT: 5, NUT: 1, CAN: 7, LAMP: -1, ("SAND", "WH"): 0.25, ("SHIRT", "WH"): -1, ("LAMP", "BR"): 2}
    coming = {BOLT: 12, NUT: 12, CAN: -36}
    for series in firm.series:
        firm.count(*series, points[series] - below.get(series, 0) - coming.get(series, 0))
    assert "reorder confirm stock" in cli("orders", cwd=tmp_path, env=environment, status=1)
    cli("confirm", "stock", cwd=tmp_path, env=environment)
    printed += run(publish)

    def listed(name, quantity):
        sheets = [pl.read_csv(path) for path in sorted(tmp_path.glob(f"out/{name}/*.csv"))[-1:]]
        rows = (row for sheet in sheets for row in sheet.select("item", "location", quantity).rows())
        return {(item, site): units for item, site, units in rows if units}

    with firm.scheduled() as (purchases, transfers):
        assert purchases.keys() == set(firm.series) - {("SHIRT", "WH"), ("LAMP", "BR")}
        assert listed("orders", "quantity") == pytest.approx(purchases)
        assert transfers and listed("transfers", pl.col("quantity") + pl.col("short")) == transfers
        printed += cli("orders", cwd=tmp_path, env=environment)
        assert listed("orders", "quantity") == listed("transfers", "quantity") == {}

    printed += cli("rollback", "odoo", cwd=tmp_path, env=environment)
    assert set(firm.rule_values().values()) == {(0, 0, "auto")}
    written = b"".join(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    assert key not in printed and key.encode() not in written


RULE_FIELDS = ["product_id/default_code", "warehouse_id/code", "product_min_qty", "product_max_qty"]


def buyer_in(firm, nights, items):
    """Acme supplies WH, which supplies the lamps of BR. Each is at its point."""
    buyer = Buyer(nights.folder, given={"publish.erp": nights.target})
    rows = pl.DataFrame(items, ["item", "location", "on_hand"], orient="row")
    source = pl.when(location="BR").then(pl.lit("WH"))
    items = rows.drop("on_hand").with_columns(
        supplied_by=source, supplier=pl.lit("Acme"), lead_time_days=10, order_quantity=50
    )
    demand = rows.select("item", "location").join(daily([10] * 100).drop("item"), how="cross")
    run(buyer.settings(demand=demand, items=items, stock=rows), AS_OF, AS_OF)
    return buyer


@pytest.fixture
def buys(firm):
    """The key's user may make purchases."""
    user, group = (
        firm.odoo.ids("res.users", login="manager"),
        firm.one("ir.model.data", "res_id", name="group_purchase_user"),
    )
    firm.odoo.write("res.users", user, group_ids=[(4, group)])
    yield
    firm.odoo.write("res.users", user, group_ids=[(3, group)])


def check_drafts(firm, nights, mishap):
    odoo, buyer = firm.odoo, buyer_in(firm, nights, [(*NUT, 100), (*LAMP, 900), ("LAMP", "BR", 100)])
    bought, sent = place_despite(mishap, buyer)
    [purchase] = odoo.find("purchase.order", ["name", "state", "partner_id"], origin=bought)
    assert (purchase["state"], purchase["partner_id"]) == ("draft", firm.acme)
    [line] = odoo.find(
        "purchase.order.line", ["product_id", "product_uom_qty", "date_planned"], order_id=purchase["id"]
    )
    assert (line["product_id"], line["product_uom_qty"], line["date_planned"][:10]) == (
        firm.products["NUT"],
        50,
        str(AS_OF + timedelta(10)),
    )
    assert (purchase["name"], 50) in rows_of("open_orders", nights, "order", "quantity")
    [picking] = odoo.find("stock.picking", ["state", "location_id", "location_dest_id"], origin=sent)
    assert list(picking.values())[1:] == ["draft", *(firm.sites[site]["lot_stock_id"] for site in ("WH", "BR"))]
    assert firm.one("stock.move", "product_qty", picking_id=picking["id"]) == 50
    for number in (bought, sent):
        settle(buyer.settings(), number, "cancelled", "Ann")
    assert not odoo.ids("purchase.order", origin=bought) and not odoo.ids("stock.picking", origin=sent)


@pytest.mark.usefixtures("either_api", "buys")
def test_a_purchase_and_a_transfer_are_drafted_once(firm, nights):
    check_drafts(firm, nights, "done twice")


@pytest.mark.usefixtures("buys")
@pytest.mark.parametrize("mishap", MISHAPS[:3])
def test_a_try_that_is_cut_short_leaves_one_draft(firm, nights, mishap):
    check_drafts(firm, nights, mishap)


@pytest.mark.usefixtures("buys")
def test_what_the_scheduler_has_proposed_is_not_drafted(firm, nights):
    buyer = buyer_in(firm, nights, [("SAND", "WH", 100), (*LAMP, 900), ("LAMP", "BR", 100)])
    with firm.scheduled():
        numbers = buyer.place(target="erp")
        assert 'Not drafted, as erp has proposed them itself: "LAMP", "SAND".' in buyer.summary.lines
        assert not firm.odoo.ids("purchase.order", origin=numbers) and not firm.odoo.ids(
            "stock.picking", origin=numbers
        )


def test_a_user_who_may_not_buy_is_told_so(firm, nights):
    with pytest.raises(IncompleteError, match="a User of Purchase"):
        buyer_in(firm, nights, [(*NUT, 100)]).place(target="erp")


@pytest.mark.parametrize("for_import", [False, True])
def test_its_export_of_rules_is_answered_by_a_file_that_it_imports(firm, nights, for_import):
    fields = ["id", *RULE_FIELDS, "replenishment_uom_id/factor", "product_uom/factor"]
    current = firm.export(RULE, fields, nights.folder / "rules.xlsx", for_import=for_import)
    nights.target, before = {"kind": "file", "profile": "odoo", "current": str(current)}, firm.rule_values()
    assert set(nights.compute({"LAMP": 60, "CAN": 60}, order_quantity=24.0).publish().values()) == {"exported"}
    [file] = nights.folder.glob("out/exports/erp/*.csv")
    assert firm.import_rules(file)["messages"] == []
    assert firm.rule_values() == before | {LAMP: (61, 84, "auto"), CAN: (61, 79, "auto")}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_its_exports_of_sales_and_purchases_are_read_by_their_profiles(firm, tmp_path, suffix):
    def read(table, model, fields):
        lines = [f"order_line/{name}" for name in ("product_id", "product_uom_id", "product_id/uom_id")]
        file = firm.export(model, ["name", "state", *lines, *fields], tmp_path / f"{table}.{suffix}")
        return read_table(table, file, settings_from({}), tmp_path).without_bad_rows()

    sales = read("demand", "sale.order", ["date_order", "warehouse_id/code", "order_line/product_uom_qty"])
    assert sorted(sales["item", "location", "date", "quantity"].rows()) == [
        (*BOLT, on(-9), 24),
        *((*CAN, on(-4), quantity) for quantity in (12, 24, 36)),
    ]
    lines = [f"order_line/{name}" for name in ("product_qty", "qty_received", "date_planned")]
    purchases = read("open_orders", "purchase.order", ["partner_id", "picking_type_id/warehouse_id/code", *lines])
    coming = purchases.filter(pl.col("quantity") > 0)["item", "location", "quantity", "due_date", "supplier"]
    assert coming.rows() == [(*NUT, 12, on(6), "Brass")]


@pytest.fixture
def frame(firm):
    """A product of its own, with a rule from 10 to 110 and 30 in stock. It is archived afterwards."""
    odoo, site = firm.odoo, firm.sites["WH"]
    offers = [{"min_qty": 5, "price": 9, "delay": 5}, {"min_qty": 80, "price": 8, "delay": 20}]
    offers.append({"min_qty": 500, "price": 7, "delay": 60})
    values = {"name": "Frame", "default_code": "FRAME", "is_storable": True}
    values["seller_ids"] = [(0, 0, offer | {"partner_id": firm.acme}) for offer in offers]
    [product] = odoo.create("product.product", values)
    firm.products["FRAME"] = product
    rule = {"product_id": product, "location_id": site["lot_stock_id"], "product_min_qty": 10, "product_max_qty": 110}
    odoo.create(RULE, rule)
    firm.count("FRAME", "WH", 30)
    yield product
    odoo.write("product.product", [firm.products.pop("FRAME")], active=False)


def frames(table, nights, *columns):
    return [row[1:] for row in rows_of(table, nights, "item", *columns) if row[0] == "FRAME"]


def test_the_terms_are_the_cheapest_that_the_lot_reaches(nights, frame):
    assert frames("items", nights, "lead_time_days", "unit_cost", "min_order_quantity") == [(20, 8, 5)]


def test_subcontractors_and_sister_companies_take_demand_and_unbuilding_does_not(firm, nights, frame):
    odoo, stock = firm.odoo, firm.sites["WH"]["lot_stock_id"]
    subcontractor = firm.one("res.company", "subcontracting_location_id", id=1)
    shared = [("usage", "=", "transit"), ("company_id", "=", False)]
    [transit] = odoo.call("stock.location", "search", domain=shared, context={"active_test": False})
    line = {"product_id": frame, "product_uom_qty": 7}
    order = odoo.create("sale.order", {"partner_id": firm.customer, "order_line": [(0, 0, line)]})
    sold = {"sale_line_id": firm.one("sale.order.line", order_id=order)}

    def moved(quantity, source, destination, **more):
        move = {"product_id": frame, "product_uom_qty": quantity, "location_id": source, "date": at(-2)}
        return odoo.create("stock.move", move | {"location_dest_id": destination, "state": "done"} | more)

    moved(4, stock, subcontractor)
    moved(7, stock, transit, **sold)
    moved(100, stock, transit)  # a transfer
    moved(200, subcontractor, stock)  # what it has made
    odoo.create("mrp.bom", {"product_tmpl_id": firm.one("product.product", "product_tmpl_id", id=frame)})
    odoo.call("mrp.unbuild", "action_unbuild", ids=odoo.create("mrp.unbuild", {"product_id": frame, "product_qty": 3}))
    assert odoo.ids("stock.move", product_id=frame, product_qty=3, state="done")
    assert sorted(frames("demand", nights, "quantity")) == [(4,), (7,)]


def test_a_rules_draft_production_is_on_order(firm, nights, frame):
    made = {"product_id": frame, "product_qty": 40}
    firm.odoo.create("mrp.production", made | {"orderpoint_id": firm.one(RULE, product_id=frame)}, made)
    assert frames("open_orders", nights, "quantity") == [(40,)]


def test_a_batch_counts_until_its_removal_date(firm, nights, frame):
    odoo = firm.odoo
    odoo.write("product.product", [frame], tracking="lot", use_expiration_date=True)
    [lot] = odoo.create("stock.lot", {"name": "old", "product_id": frame})
    odoo.write("stock.lot", [lot], removal_date=at(-1))
    quant = {"product_id": frame, "location_id": firm.sites["WH"]["lot_stock_id"], "lot_id": lot, "quantity": 8}
    odoo.create("stock.quant", quant)
    assert sorted(frames("stock", nights, "on_hand", "expiry_date")) == [(8, on(-2)), (30, None)]
    assert firm.one("product.product", "free_qty", id=frame) == 30


def test_a_rule_that_odoo_would_delete_is_not_made_manual(firm, nights):
    made_by = f"update stock_warehouse_orderpoint set create_uid = {{}} where id = {firm.rules[BOLT]}"
    firm.odoo.database.run(made_by.format(1))
    try:
        demand = pl.concat(daily([3] * 90, item, TODAY, location="WH") for item in ("BOLT", "NUT"))
        items = items_of(["BOLT", "NUT"], location="WH", discontinued=True)
        given = {"method": "handbook", "publish": {"erp": nights.target}}
        settings = settings_in(nights.folder, {"demand": demand, "items": items}, given)
        run(settings, TODAY, TODAY)
        publish(settings, Request("erp", approves_held=True), TODAY)
        values = firm.rule_values()
    finally:
        firm.odoo.database.run(made_by.format(2))
    assert (values[BOLT][::2], values[NUT][::2]) == ((0, "auto"), (0, "manual"))


def test_a_version_whose_fields_are_not_known_is_named(nights, monkeypatch):
    fields = client.Odoo.fields
    monkeypatch.setattr(client, "_KNOWN_SERIES", ("18.0",))
    monkeypatch.setattr(
        client.Odoo, "fields", lambda *args: {k: v for k, v in fields(*args).items() if k != "location_final_id"}
    )
    with pytest.raises(ReorderError, match=r"is Odoo 19.0, whose stock.move has no field location_final_id"):
        rows_of("demand", nights, "item")


def test_a_call_that_came_too_fast_is_repeated_when_asked(nights, monkeypatch):
    post, waits = httpx.Client.post, []

    def throttled(*args, **options):
        return post(*args, **options) if len(waits) > 1 else httpx.Response(429, headers={"Retry-After": "3"})

    monkeypatch.setattr(httpx.Client, "post", throttled)
    monkeypatch.setattr(client.time, "sleep", waits.append)
    assert len(rows_of("stock", nights, "item")) == 9 and waits == [3, 3]
