-- In: `history`.
-- Out: what each series sold, net of returns, in the 365 days before $as_of.
select series_id, sum(quantity) as units
from history
where date >= $as_of - 365 and date < $as_of
group by series_id
