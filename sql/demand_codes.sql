-- In: `lines`, the demand.
-- Out: a row for each spelling of a series before $stop, with the day of its first line.
select item, coalesce(location, '') as location, unit, min(date) as first_date, hash(item, location, unit) as spelling
from lines
where date < $stop
group by item, lines.location, unit
order by all
