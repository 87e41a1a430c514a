-- In: `history`, and $spans: for each day from $first to before $stop, the number of the span of days that it is in.
-- Out: what each series sold in each span, net of returns.
select series_id, if($is_one_span, 0, $spans[date - $first + 1]) as span, sum(quantity) as units
from history
where date >= $first and date < $stop
group by all
