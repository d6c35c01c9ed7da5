{# A copy of a source with one folder a year, for sources that are not stored that way.
   Reads:  relation (year)
   Gives:  files in the private workspace #}
copy (select * from {{ relation }}) to {{ folder }} (
    format parquet, partition_by (year), compression snappy
)
