-- In: `records`, each series' SalesRecord tonight and on $last_read, whose $weeks begin on $first_day; `lines`, their
-- History; and the locations' `changed_days` and `record_days`. Weeks before $since are not compared.
-- Out: each series whose past is lost or multiplied, or whose new days look like another unit, with the first and
-- last such day.
with weeks as materialized (
    select
        series_id,
        location,
        $first_day + 7 * (week::int - 1) as monday,
        week_units_then[week]::double as units_then,
        week_days_then[week] as days_then, -- a bit for each day with a sale, Monday's the highest
        week_units[week] as units_now,
        week_days[week] as days_now
    from records
    cross join generate_series(1, $weeks) as numbers (week)
),

usual as (
    select
        series_id,
        sum(bit_count(days_then)) as sale_days,
        sum(units_then) / nullif(sale_days, 0) as day_units,
        max(units_then) as best_week_units
    from weeks
    group by series_id
),

-- Only a week in which something differs is looked at day by day.
doubted_weeks as (
    from weeks
    where units_now != units_then
        or days_now != days_then
        or monday in (select date_trunc('week', date)::date from (from changed_days union all from record_days))
),

days as materialized (
    select
        series_id,
        location,
        monday,
        any_value(units_then) as week_units_then,
        monday + weekday::int as date,
        any_value((days_then >> (7 - weekday)) & 1 = 1) as had_sold,
        coalesce(sum(quantity), 0) as units
    from doubted_weeks
    cross join range(7) as weekdays (weekday)
    left join (
        select series_id as sold_series, date as sold_on, quantity from lines where quantity > 0 and date < $as_of
    ) on sold_series = series_id and sold_on = monday + weekday::int
    group by series_id, location, monday, weekday
),

-- The past. A day that had no sale then is left out: a gap that has been filled is good news.
past_days as materialized (
    select
        days.*,
        units = 0 as is_gone,
        changed_days.date is not null as is_changed_day,
        sum(units) over (partition by series_id, monday) / week_units_then as times
    from days
    left join changed_days on (changed_days.location, changed_days.date) = (days.location, days.date)
    where had_sold and monday >= $since
),

past_weeks as (
    select
        series_id,
        monday,
        times,
        week_units_then,
        times < 0.6 or times > 1 / 0.6 as is_gross,
        count(*) as sale_days,
        count(*) filter (is_gone) as gone_days,
        bool_or(is_changed_day) as has_changed_day
    from past_days
    group by all
),

-- Weeks in which ten series, and a tenth of those that sold, have changed grossly.
common_weeks as (
    select monday
    from (select monday, count(*) as changed from past_weeks where is_gross group by monday)
    join (select monday, count(*) as selling from weeks where days_then > 0 group by monday) using (monday)
    where changed >= greatest(10, 0.1 * selling)
),

-- Under three days of one series are an order that was cancelled or corrected.
restated as (
    select series_id, if(sum((times - 1) * week_units_then) < 0, 'missing or far less', 'doubled or far more') as how
    from past_weeks
    group by series_id
    having sum(gone_days) >= 3
        or sum(sale_days) filter (is_gross and times > 1 and abs(times - round(times)) < 1e-4) >= 3
        or count(*) filter (is_gross) >= 3
        or count(*) filter (abs(times - 1) > 0.1) >= 8
        or bool_or(is_gross and monday in (from common_weeks))
        or bool_or(has_changed_day and abs(times - 1) > 1e-4)
),

-- The days that are known to be wrong, or failing that all of the weeks that have changed.
restated_days as (
    select series_id, date, how
    from past_days
    join restated using (series_id)
    qualify if(
        bool_or(is_gone or is_changed_day) over (partition by series_id),
        is_gone or is_changed_day,
        abs(times - 1) > 1e-4
    )
),

-- A location's record day on which two in three series sold five times their usual. One large order is demand.
spike_days as (
    select series_id, date
    from (
        select series_id, location, date, coalesce(units > 5 * day_units, false) as is_large
        from days
        semi join record_days using (location, date)
        join usual using (series_id)
        where units > 0
    )
    qualify sum(is_large::int) over (partition by location, date)
        >= greatest(3, 2 * count(*) over (partition by location, date) / 3)
),

-- A new day on which five regular sellers, and a tenth of them, sold ten usual days and more than their best week.
surge_days as (
    select series_id, date
    from (
        select series_id, date, units > greatest(10 * day_units, best_week_units) as is_large
        from days
        join usual using (series_id)
        where date >= $last_read - 7 and units > 0 and not had_sold and sale_days >= 28
    )
    qualify is_large
        and sum(is_large::int) over (partition by date) >= greatest(5, 0.1 * count(*) over (partition by date))
),

odd_days as (
    select series_id, date, 'many times the usual, as if in another unit' as how
    from (from spike_days union all from surge_days)
    anti join restated using (series_id)
)

select series_id, item, location, min(date) as first, max(date) as last, how
from (from restated_days union all from odd_days)
join records using (series_id)
group by all
order by series_id
