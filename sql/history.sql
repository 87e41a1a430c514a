-- In: `lines`, the demand, and `series_map`: the series and shard that each source key counts for. A kit counts for
-- each of its components.
-- A hash joins twice as fast as the texts. Of a million source keys, two share one in 1 catalogue of 40 million.
-- Out: the lines of the planned series from $first to before $stop, as parquet in a folder for each shard.
copy (
    select columns(lambda name: $keeps_notice or name != 'notice_days')
    from (
        select
            shard,
            series_id,
            date,
            quantity * per_kit as quantity,
            least(date - coalesce(ordered_on, date), 9999)::smallint as notice_days
        from lines
        join series_map on source_key = hash(item, location, unit)
        where date >= $first and date < $stop and (quantity > 0 or (quantity < 0 and $keeps_returns))
    )
) to $folder (
    format parquet,
    partition_by (shard),
    compression uncompressed,
    row_group_size $row_group_lines,
    dictionary_size_limit 2000,
    write_bloom_filter false
)
