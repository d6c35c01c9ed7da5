{# What the rows of the death source are.
   Reads:  death_records (id, is_death, is_unsure, is_undated)
   Gives:  n, without_id, undated, unsure, deaths #}
select
    count(*) as n,
    count(*) - count(id) as without_id,
    count(id) filter (where is_undated) as undated,
    count(id) filter (where is_unsure) as unsure,
    count(id) filter (where is_death) as deaths
from {{ death_records }}
