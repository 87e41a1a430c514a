"""Tell an input table that has broken since its last good snapshot from what an ordinary day does to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import combinations

import polars as pl

from ...config.guards import Guard
from ...config.settings import Period
from ...config.tables import KEY, InputTable
from ..catalogue.matching import other_locations, with_known_spelling, with_matches
from ..dates import PERIOD_DAYS
from ..network import Network
from .restatement import PURGED_DAYS

FORECAST_COLUMNS = ["demand_per_day", "season_factor", "customer_share"]
_GROSS_FACTOR = 2
_WILD_FACTOR = 20
_SLIGHT_DAYS = 2
_FEWEST_ROWS = 4  # fewer are a planner's edits
_GONE_SHARE = 0.2
_PURGED_SHARE = 1 / 3
_JUST_ENDED_DAYS = 7
_SCALED_SHARE = 0.8
_FEWEST_SCALED = 10
_SCALED_WITHIN = 0.05
_FAR_DAYS = 730  # a later date is an ERP's word for "never"
_SHOWN_ROWS = 3


def snapshot_of(table: InputTable, rows: pl.DataFrame) -> pl.DataFrame:
    """What is kept of a table to compare with: a row for each key."""
    guard = table.guard
    kinds = {column.name: column.kind for column in table.columns}
    values = [
        pl.col(name).mean() if kinds[name] == "number" else pl.col(name).first()
        for name in dict.fromkeys([*guard.steady, *guard.limits, *guard.floors])
    ]
    values += [pl.col(name).sum() for name in guard.balances]
    count = pl.lit(1)
    if guard.dated_by:
        day = pl.col(guard.dated_by)
        values.append((day.min() if guard.on_order else day.fill_null(date.max).max()).alias("day"))
        count = count if guard.expires or guard.on_order else day.n_unique()
    return rows.group_by(guard.key).agg(*values, rows=count.cast(pl.Int32), is_bad=pl.col("rule").is_not_null().any())


def net_stock(guard: Guard, suffix: str = "") -> pl.Expr:
    """What is on hand less what is owed. A missing row counts as 0, since ERPs leave out empty shelves."""
    on_hand = pl.col(f"{guard.on_hand}{suffix}").fill_null(0)
    return on_hand - pl.col(f"{guard.owed}{suffix}").fill_null(0) if guard.owed else on_hand


def with_most_sent(sales: pl.DataFrame, sites: pl.DataFrame) -> pl.DataFrame:
    """Adds the most that each warehouse can have sent to its branches.

    Transfers are in no table. What a warehouse has `sent` is at most what the sites below it got, or have on order.
    `sites` has each series' `supplied_by`, what its stock has `gained`, and what is `on_its_way` to it.
    """
    if not (network := Network.of(sites)):
        return sales.with_columns(sent=0.0)
    got = (pl.col("gained") + pl.col("sold") + pl.col("unposted")).fill_null(0)
    got = sites.join(sales, KEY, "left", maintain_order="left").select(got + pl.col("on_its_way").fill_null(0))
    units = got.to_series().to_numpy()
    return sales.join(sites.select(*KEY, sent=pl.Series(network.summed(units) - units).clip(0)), KEY, "left")


def forecast_sales(series: pl.DataFrame, day: date, period: Period, since: date) -> pl.DataFrame:
    """By day the demand is not read. What was `sold` is then its forecast, and twice as much more may be `unposted`."""
    rate = pl.col("demand_per_day") * pl.col("season_factor") * pl.col("customer_share").fill_null(1)
    days = (day - since).days
    return series.select(*KEY, sold=rate * days, unposted=rate * (2 * days + PERIOD_DAYS[period] + 1))


def unless_as_stopped(sales: pl.DataFrame, pair: "SnapshotPair", stopped: pl.DataFrame) -> pl.DataFrame:
    """In time, sales would explain any fall. So they do not count for a row that is as it was when it was stopped."""
    columns = [*KEY, *pair.table.guard.balances]
    now, earlier = (with_matches(sales.select(KEY), rows.select(columns), KEY) for rows in (pair.now, stopped))
    is_same = pl.all_horizontal(now[name].eq_missing(earlier[name]) for name in columns)
    return sales.with_columns(pl.when(~is_same).then(pl.col("sold", "unposted")).otherwise(0.0))


def _was(name: str) -> pl.Expr:
    return pl.col(f"{name}_then")


def _many(count: int, share: float) -> float:
    """The number that counts as many among so many rows. All of two or three are many too."""
    return max(2, min(_FEWEST_ROWS, count), share * count)


@dataclass(frozen=True)
class SnapshotPair:
    """Tonight's snapshot of a table, and the last good one."""

    table: InputTable
    now: pl.DataFrame
    then: pl.DataFrame
    as_of: date
    then_as_of: date

    def changes(self, sales: pl.DataFrame | None = None, *, expects_movement: bool = True) -> list[str]:
        """Each change that no ordinary day explains, with a few rows.

        A table with balances needs `sales`: for each series, what it `sold` between the two dates, the `unposted` sales
        that the demand may still lack, the most that it has `sent` to its branches, and its `stock` tonight where that
        can be trusted.
        """
        key = list(self.table.guard.key)
        then = self.then
        for name in (name for name in key if self.now.schema[name] == pl.String):
            then = with_known_spelling(then, name, self.now[name].drop_nulls())
        earlier = then.select(*key, pl.exclude(key).name.suffix("_then"))
        both = earlier.join(self.now.drop("stock", strict=False), key, "full", nulls_equal=True, coalesce=True)
        is_bad = pl.col("is_bad").fill_null(False)
        found = self._found(
            "can no longer be read",
            both.filter(is_bad, ~_was("is_bad").fill_null(False)),
            max(_FEWEST_ROWS, _GONE_SHARE * self.now.height),
        )
        sound = both.filter(~is_bad, ~_was("is_bad").fill_null(False))
        found += self._changed_values(sound.drop_nulls(["rows", "rows_then"]))
        if sales is None:
            found += self._lost_rows(both)
        else:
            found += self._unexplained_balances(sound.join(sales, KEY), expects_movement)
        if found and "location" in key and (respelling := other_locations(self.now["location"], then["location"])):
            found.append(respelling)
        return found

    def _found(self, words: str, rows: pl.DataFrame, fewest: float, *shown: str) -> list[str]:
        if rows.height < fewest:
            return []
        key = self.table.guard.key
        examples = list[str]()
        for row in rows.bottom_k(_SHOWN_ROWS, by=key).sort(key).iter_rows(named=True):
            name = " ".join(f'"{row[part]}"' for part in key if row[part] is not None) or "all"
            moves = (f" from {_written(row[f'{column}_then'])} to {_written(row[column])}" for column in shown)
            examples.append(name + " and".join(moves))
        return [f"{words}, for {rows.height:,} {'row' if rows.height == 1 else 'rows'}, such as {'; '.join(examples)}."]

    def _lost_rows(self, both: pl.DataFrame) -> list[str]:
        guard = self.table.guard
        known = both.drop_nulls("rows_then")
        if guard.expires:
            known = known.filter(_was("day") >= self.as_of)
        if guard.turns_over and self.then.height - self.now.height < max(_FEWEST_ROWS, _GONE_SHARE * self.then.height):
            return []
        if self.now.is_empty():
            return self._found("has no rows, and had some", known, 1)
        lost = (_was("rows") - pl.col("rows").fill_null(0)).clip(0)
        gone = known.filter(lost > 0)
        if guard.dated_by and not guard.expires and gone.height:
            age = _was("day") - pl.lit(known["day_then"].min())
            is_oldest = (age <= self.as_of - self.then_as_of + timedelta(PURGED_DAYS)) & (_was("day") < self.as_of)
            if gone.height > _PURGED_SHARE * known.height:  # too many, unless they have only just ended
                is_oldest &= _was("day") >= self.then_as_of - timedelta(_JUST_ENDED_DAYS)
            gone = gone.remove(is_oldest & (_was("day") < pl.lit(self.now["day"].min())))
        if "item" in guard.key:
            others = [name for name in guard.key if name != "item"]
            for_all = both.filter(pl.col("item").is_null(), _was("rows").is_null(), ~pl.col("is_bad"))
            if (widened := gone.drop_nulls("item").join(for_all, others, "semi", nulls_equal=True)).height:
                return self._found("item has become empty, which means all items", widened, 1)
        count = gone.select(lost.sum()).item()
        total = int(known["rows_then"].sum())
        is_many = count >= max(_FEWEST_ROWS, _GONE_SHARE * total) or count >= max(2, total / 2)
        return self._found(f"{count / total:.0%} of it is gone", gone, 1) if is_many else []

    def _changed_values(self, kept: pl.DataFrame) -> list[str]:
        guard = self.table.guard
        found = list[str]()
        watched = dict.fromkeys([*guard.steady, *guard.limits, *guard.floors])
        # A column that the last good snapshot lacks was declared later.
        changed = [name for name in watched if f"{name}_then" in kept and not kept[name].equals(kept[f"{name}_then"])]
        many = _many(kept.height, guard.share)
        for first, second in combinations(list(changed), 2):
            if kept.schema[first] == kept.schema[second]:
                is_swapped = pl.col(first).eq_missing(_was(second)) & pl.col(second).eq_missing(_was(first))
                rows = kept.filter(is_swapped, pl.col(first).ne_missing(pl.col(second)))
                if swap := self._found(f"{first} and {second} are swapped", rows, many, first, second):
                    found = found + swap
                    changed = [name for name in changed if name not in (first, second)]
        for name in changed:
            # A column that few rows use has changed if all of those have.
            fewest = min(many, max(_FEWEST_ROWS, kept[f"{name}_then"].count() or many))
            for words, shows in self._suspect_values(name):
                found += self._found(f"{name} {words}", kept.filter(shows), fewest, name)
            if kept.height == 1 and name in guard.steady and kept.schema[name].is_numeric():
                is_wild = (pl.col(name) > _WILD_FACTOR * _was(name)) & (_was(name) > 0)
                found += self._found(f"{name} is many times as large", kept.filter(is_wild), 1, name)
        return found

    def _suspect_values(self, name: str) -> Iterator[tuple[str, pl.Expr]]:
        guard = self.table.guard
        now = pl.col(name)
        was = _was(name)
        column = next(column for column in self.table.columns if column.name == name)
        if name in guard.steady and column.kind == "number":
            is_gross = pl.max_horizontal(now, was) > _GROSS_FACTOR * pl.min_horizontal(now, was)
            if column.unit == "days":
                is_gross &= ((now - was).abs() > _SLIGHT_DAYS) | (now == 0)
            yield "has more than doubled or halved", is_gross & (was > 0)
            yield "has become empty", now.is_null() & (was > 0)
        elif name in guard.steady:
            yield "has become empty", now.is_null() & was.is_not_null()
        if name in guard.limits and column.kind == "date":
            is_near = now < self.as_of + timedelta(_FAR_DAYS)
            yield "has been filled in or brought forward", is_near & (now < was).fill_null(True)
        elif name in guard.limits and name == "stocked":
            yield "has become no", ~now & was.fill_null(True)
        elif name in guard.limits:
            yield (
                "has been filled in",
                now & ~was.fill_null(False) if column.kind == "yes_no" else was.is_null() & (now >= 0),
            )
        if name in guard.floors:
            is_high = now > _GROSS_FACTOR * _was(guard.floors[name]).fill_null(0)
            yield "has been filled in", (was.fill_null(0) == 0) & is_high

    def _unexplained_balances(self, rows: pl.DataFrame, expects_movement: bool) -> list[str]:
        guard = self.table.guard
        sold = pl.col("sold")
        found = list[str]()
        stock = pl.col("stock")
        stock_then = _was("stock")
        if guard.on_hand:
            stock = net_stock(guard)
            stock_then = net_stock(guard, "_then")
            left = stock_then - sold
            stocked = rows.filter(_was(guard.on_hand) > 0)
            has_fallen = left - pl.col("sent") - stock > pl.max_horizontal(left.abs() / _GROSS_FACTOR, "unposted")
            words = f"{guard.on_hand}{f' less {guard.owed}' if guard.owed else ''} has fallen by far more than was sold"
            fallen = stocked.filter(has_fallen).with_columns(net=stock, net_then=stock_then)
            found += self._found(words, fallen, _many(stocked.height, guard.share), "net")
            found += self._scaled(guard.on_hand, stocked, left)
            selling = stocked.filter(sold > 0)
            is_same = pl.all_horizontal(pl.col(name).eq_missing(_was(name)) for name in guard.balances)
            if expects_movement and selling.select(is_same.all()).item():
                words = f"is the same as for {self.then_as_of}, although there were sales"
                found += self._found(words, selling, _FEWEST_ROWS)
        if guard.on_order:
            was = _was(guard.on_order)
            ordered = rows.filter(_was(guard.on_order) > 0)
            due = pl.when(_was("day") <= self.as_of).then(was) if guard.dated_by else pl.lit(None)
            gone_out = sold + pl.col("sent") + pl.col("unposted") * (stock > stock_then)
            arrived = pl.coalesce(stock - stock_then + gone_out, due, 0)
            is_lost = was - pl.col(guard.on_order).fill_null(0) - arrived.clip(0) > was / _GROSS_FACTOR
            words = f"{guard.on_order} is gone or far less, and has not arrived in stock"
            found += self._found(words, ordered.filter(is_lost), _many(ordered.height, _GONE_SHARE), guard.on_order)
            found += self._scaled(guard.on_order, ordered, was)
        return found

    def _scaled(self, name: str, rows: pl.DataFrame, expected: pl.Expr) -> list[str]:
        """The finding that a column is a multiple of what was expected.

        Deliveries and new orders may be of any size, but they do not multiply nearly every row by one factor.
        """
        for base in (expected, _was(name)):
            rows = rows.filter(base > 0)
            factor = pl.col(name) / base
            if (usual := rows.select(factor.median()).item() or 0) >= _GROSS_FACTOR * (1 - _SCALED_WITHIN):
                alike = rows.filter((factor / usual - 1).abs() <= _SCALED_WITHIN)
                fewest = max(_FEWEST_SCALED, _SCALED_SHARE * rows.height)
                if found := self._found(f"{name} is {usual:,.0f} times as large", alike, fewest, name):
                    return found
        return []


def _written(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.4f}".rstrip("0").rstrip(".")
    return "nothing" if value is None else str(value)
