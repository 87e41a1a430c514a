-- In: `history`, and `series` with each one's key_hash.
-- Out: for each day, a number that changes with any of its lines, and not with their order or their series' ids.
select date, sum((xor(hash(quantity), key_hash) >> 32)::bigint)::bigint as digest
from history
join series using (series_id)
group by date
