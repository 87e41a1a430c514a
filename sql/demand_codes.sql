-- In: `lines`, the demand, and `known`: the source keys that were found before $first.
-- Out: a row for each other source key before $stop, with the day of its first line.
select item, coalesce(location, '') as location, unit, min(date) as first_date, hash(item, location, unit) as source_key
from lines
anti join known on known.source_key = hash(item, location, unit)
where date >= $first and date < $stop
group by item, lines.location, unit
