-- In: `lines`, the demand, and `known`: the spellings that were found before $first.
-- Out: a row for each other spelling of a series before $stop, with the day of its first line.
select item, coalesce(location, '') as location, unit, min(date) as first_date, hash(item, location, unit) as spelling
from lines
anti join known on known.spelling = hash(item, location, unit)
where date >= $first and date < $stop
group by item, lines.location, unit
