-- What each location sold on each day. The digest changes with any line, whatever their order.
select
    location,
    date,
    count(*) filter (quantity > 0) as sales,
    count(*) filter (quantity < 0) as returns,
    coalesce(sum(quantity) filter (quantity > 0), 0) as sold,
    coalesce(-sum(quantity) filter (quantity < 0), 0) as returned,
    sum(hash(item, quantity) >> 24)::bigint as digest
from lines
where date < $stop
group by all
