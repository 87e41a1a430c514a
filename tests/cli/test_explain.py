from datetime import timedelta

from support import AS_OF, cli, daily, items_of, launched


def test_the_worked_example_in_words(tmp_path):
    daily([12, 6, 8, 14, 17, 10, 8, 9, 15], "BOLT-10").write_csv(tmp_path / "demand.csv")
    items_of(["BOLT-10", "NUT-7"], lead_time_days=[3, None], launch_date=launched(9)).write_csv(tmp_path / "items.csv")
    (tmp_path / "reorder.toml").write_text(
        'method = "handbook"\nsigma.method = "rolling"\ninput.demand = "demand.csv"\ninput.items = "items.csv"\n'
    )
    cli("backfill", "--from", AS_OF - timedelta(5), "--to", AS_OF, "--every", 5, cwd=tmp_path)
    printed = " ".join(cli("explain", "bolt-10", cwd=tmp_path).split())
    for words in (
        "Order 110 when stock on hand and on order is down to 41.",
        "It has little history",
        "11 × 1.00 × 3",
        "varies by 5.97",
        "0.21 × 7.25, to serve 98.0 % of the units",
        "33 + 5.62 + 1.51, rounded up",
        "18; 81.",
        "Since 2026-02-25 the point has gone up",
        "demand a day from 10 to 11",
    ):
        assert words in printed
    assert "nearest are BOLT-10" in cli("explain", "BLOT-10", cwd=tmp_path, status=1)
    assert "lead_time_days is empty" in cli("explain", "NUT-7", cwd=tmp_path, status=1)
    assert 'but at "main"' in cli("explain", "BOLT-10", "--location", "north", cwd=tmp_path, status=1)
