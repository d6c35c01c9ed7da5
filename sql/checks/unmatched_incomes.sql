{# Income records of a year in which the person is not in the register. They are not used.
   Reads:  incomes, panel (id, year)
   Gives:  id, year #}
select i.*
from {{ incomes }} as i
where
    i.id is not null
    and i.year is not null
    and not exists (
        select 1 from {{ panel }} as p
        where p.id = i.id and p.year = i.year
    )
