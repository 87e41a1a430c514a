-- The planned series' lines, with an integer key, in a folder for each shard.
-- One day's lines are added when they are laid on the grid: grouping them here takes five times as long.
-- Joining on the hash is a third faster than on the text, and the caller has made sure that no two spellings share one.
copy (
    select codes.shard, codes.series_id, lines.date, lines.quantity * codes.per_kit as quantity
    from lines
    join codes on hash(lines.item, lines.location) = codes.spelling_hash
    where lines.date < $stop and (lines.quantity > 0 or $keep_returns)
) to $folder (format parquet, partition_by shard, compression uncompressed, write_bloom_filter false, overwrite true)
