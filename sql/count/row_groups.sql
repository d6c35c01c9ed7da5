{# How many times over the Parquet files would be read, one year at a time.
   Reads:  the files' statistics
   Gives:  passes #}
select
    sum(
        row_group_num_rows * coalesce(
            try_cast(stats_max_value as double) - try_cast(stats_min_value as double) + 1, 100
        )
    ) / sum(row_group_num_rows) as passes
from parquet_metadata({{ files }})
where lower(trim(path_in_schema)) = lower(trim({{ year_column }}))
