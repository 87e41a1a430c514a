-- What each location sold on each day. It leaves the item column unread, which is most of the cost of a scan.
with by_sign as (
    select
        location,
        date,
        sign(quantity) as direction,
        count(*) as lines,
        sum(quantity) as units,
        max(abs(quantity)) as largest
    from lines
    where date is null or date < $stop or date > $latest
    group by all
)
select
    location,
    date,
    coalesce(sum(lines) filter (direction > 0), 0)::bigint as sales,
    coalesce(sum(lines) filter (direction < 0), 0)::bigint as returns,
    coalesce(sum(units) filter (direction > 0), 0) as sold,
    coalesce(-sum(units) filter (direction < 0), 0) as returned,
    -- Parquet's statistics leave NaN out, and DuckDB may answer the test of `largest` from them. The sum shows it.
    bool_or(
        not coalesce(date between $earliest and $latest and largest <= $most and isfinite(units), false)
    ) as has_bad_lines
from by_sign
group by all
