-- What each location sold on each day. The digest changes with any line, whatever their order.
with by_sign as (
    select
        location,
        date,
        sign(quantity) as direction,
        count(*) as lines,
        sum(quantity) as units,
        max(abs(quantity)) as largest,
        sum((hash(item, quantity) >> 24)::bigint) as digest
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
    sum(digest)::bigint as digest,
    bool_or(not coalesce(date between $earliest and $latest and largest <= $most, false)) as has_bad_lines
from by_sign
group by all
