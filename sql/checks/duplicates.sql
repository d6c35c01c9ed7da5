{# Every row of a person who has several in one year. Counting refuses them.
   Reads:  panel (id, year)
   Gives:  id, year #}
select p.*
from {{ panel }} as p
inner join (
    select
        id,
        year
    from {{ panel }}
    group by id, year
    having count(*) > 1
) as repeated on p.id = repeated.id and p.year = repeated.year
