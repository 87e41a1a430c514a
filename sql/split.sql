-- The planned series' lines, with an integer key, in a folder for each shard.
-- One day's lines are added when they are laid on the grid: grouping them here takes five times as long.
copy (
    select codes.shard, codes.series_id, lines.date, lines.quantity
    from lines
    join codes on lines.item = codes.item and lines.location = codes.location
    where lines.date < $stop and (lines.quantity > 0 or $keep_returns)
) to $folder (format parquet, partition_by shard, compression uncompressed, overwrite true)
