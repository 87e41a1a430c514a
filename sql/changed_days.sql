-- In: `tonight` and `earlier`, the sales of each location and day as read for $as_of and for $last_read.
-- Out: the days from $since on whose total has fallen by 40 %, or risen by as much of its new size.
with compared as (
    select
        location,
        date,
        earlier.lines,
        coalesce(tonight.lines, 0) as lines_now,
        coalesce(tonight.units, 0) / earlier.units as times
    from earlier
    left join tonight using (location, date)
    where date >= $since
),

changed as (
    from compared
    where (times < 0.6 and (lines_now < 0.6 * lines or lines >= 5))
        -- Late postings may add to a day for a week, but they do not exactly double it.
        or (times > 1 / 0.6 and (date < $last_read - 7 or abs(times - round(times)) < 1e-6))
    -- One large order can move a day's units, but not its lines too, nor the units of three days.
    qualify abs(lines_now - lines) >= 0.4 * lines or count(*) over (partition by location) >= 3
)

select location, date
from changed
qualify sum(lines) over (partition by location) >= 5 -- fewer are an order that was cancelled
