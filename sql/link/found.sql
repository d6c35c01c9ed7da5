{# How many rows found what they looked for.
   Reads:  linked
   Gives:  year, found, not_found #}
select
    year,
    count(*) filter (where {{ column }}) as found,
    count(*) filter (where not {{ column }}) as not_found
from {{ linked }}
group by year
