-- Each spelling of a series in the demand.
select item, location, unit, min(date) as first_date, hash(item, location) as spelling_hash
from lines
where date is null or date < $stop or date > $latest
group by item, location, unit
