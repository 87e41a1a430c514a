-- In: `keys`, as item, location and series_id.
-- Out: a hash for each. MD5 is the same in every version of every library, so the fit's sample is too.
select md5_number_lower(item || chr(31) || location) as key_hash
from keys
order by series_id
