{# A copy of the panel with one folder a year, for registers that are not stored that way.
   Without it, every year's work would read the whole register again.
   Reads:  panel
   Gives:  files in the private workspace #}
copy (
    select * from {{ panel }}
    where year is not null
) to {{ folder }} (format parquet, partition_by (year), compression snappy)
