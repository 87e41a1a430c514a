-- A number for each day that changes with any planned line, whatever their order.
select lines.date, sum((hash(keys.key_hash, lines.quantity) >> 24)::bigint)::bigint as digest
from read_parquet($files, hive_partitioning = false) as lines
join keys using (series_id)
group by lines.date
