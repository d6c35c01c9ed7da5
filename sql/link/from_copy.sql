{# The copy by year. Rows without a year are in it too.
   Reads:  files in the private workspace
   Gives:  the columns of the source #}
select *
from read_parquet({{ files }}, hive_partitioning = true, hive_types = { 'year': 'integer' })
