-- In: `tonight` and `earlier`, the sales of each location and day.
-- Out: the new days from $first_day on that sold four times as much as the best of at least 28 known ones.
with known as (
    select location, max(units) as best_units
    from earlier
    group by location
    having count(*) >= 28
)

select location, date
from tonight
anti join earlier using (location, date)
join known using (location)
where units > 4 * best_units and date >= $first_day
