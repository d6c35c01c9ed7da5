{# The size of each year of a source.
   Reads:  relation (id, year)
   Gives:  year, n, keyed #}
select
    year,
    count(*) as n,
    count(id) filter (where year is not null) as keyed
from {{ relation }}
group by year
