{# The last rows of people who are gone the next year without a death. Some emigrate. If many are
   old, the register lists only those alive at year end, and its deaths must be linked to it.
   Reads:  panel and the year before it (id, year, died)
   Gives:  id, year, age #}
select b.*
from {{ before }} as b
where
    not b.died
    and b.year + 1 in ({{ years | join(", ") }})
    and not exists (
        select 1 from {{ panel }} as p
        where p.id = b.id and p.year = b.year + 1
    )
