{# The size of each year, which plans the work and anchors the sample table.
   Reads:  panel (id, year, died)
   Gives:  year, n, without_id, deaths #}
select
    year,
    count(*) as n,
    count(*) - count(id) as without_id,
    count(*) filter (where died) as deaths
from {{ panel }}
group by year
