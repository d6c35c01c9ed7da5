{# Rows of a year after the person's death. They are dropped.
   Reads:  register (id, year), dead
   Gives:  id, year, death_year #}
select
    r.*,
    d.death_year
from {{ register }} as r
inner join {{ dead }} as d on r.id = d.id
where r.year > d.death_year
