{# The copy that by_year wrote.
   Reads:  files in the private workspace
   Gives:  id, year, age, income, died #}
select *
from read_parquet({{ files }}, hive_partitioning = true, hive_types = { 'year': 'integer' })
