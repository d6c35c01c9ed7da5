{# Each person's first year of death.
   Reads:  panel (id, year, died)
   Gives:  id, death_year #}
select
    id,
    min(year) as death_year
from {{ panel }}
where died
group by id
