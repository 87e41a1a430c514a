-- Each spelling of a series in the demand, and whether any of its lines needs a closer look.
select
    item,
    location,
    unit,
    min(date) as first_date,
    bool_or(item is null or not coalesce(date between $earliest and $latest and abs(quantity) <= $most, false))
        as has_bad_lines
from lines
where date is null or date < $stop or date > $latest
group by all
