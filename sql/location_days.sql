-- In: `lines`, the demand as item, location, unit, date, quantity and ordered_on.
-- Out: a row for each location and day. One with a line that is empty or out of range has a null date.
with by_sign as (
    select
        location,
        date,
        sign(quantity) as sign,
        count(*) as lines,
        sum(quantity) as units,
        max(abs(quantity)) as most_units,
        bool_and(coalesce(ordered_on between $earliest and date, true)) as is_ordered_before,
        sum((hash(item, unit, quantity, ordered_on) >> 32)::bigint) as digest
    from lines
    group by all
)
select
    coalesce(location, '') as location,
    -- Parquet's statistics leave NaN out, so DuckDB may skip the comparison unless it is also asked for finite numbers.
    case when date between $earliest and $latest and bool_and(
        coalesce(isfinite(most_units) and most_units <= $most_units and is_ordered_before, false)
    ) then date end as date,
    sum(if(sign > 0, lines, 0))::bigint as sales,
    sum(if(sign < 0, lines, 0))::bigint as returns,
    sum(greatest(units, 0)) as sold,
    sum(greatest(-units, 0)) as returned,
    (sum(digest) + count(by_sign.location))::bigint as digest -- no location is another source key than an empty one
from by_sign
group by by_sign.location, by_sign.date
