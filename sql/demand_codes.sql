-- In: `lines`, the demand.
-- Out: a row for each spelling of a series before $stop, with the day of its first line.
select item, location, unit, min(date) as first_date, (row_number() over (order by item, location, unit) - 1)::integer as spelling
from lines
where date < $stop
group by item, location, unit
order by spelling
