{# Every row of a person who has several in one year. Counting refuses them.
   Reads:  panel (id, year)
   Gives:  id, year #}
with repeated as (
    select
        id,
        year
    from {{ panel }}
    group by id, year
    having count(*) > 1
)

select r.*
from {{ panel }} as r
inner join repeated using (id, year)
