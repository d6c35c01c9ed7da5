{# Rows whose age is not one more than the year before. Ages are used as given.
   Reads:  panel and the year before it (id, year, age)
   Gives:  id, year, age #}
select p.*
from {{ panel }} as p
where exists (
    select 1 from {{ before }} as b
    where b.id = p.id and b.year + 1 = p.year and b.age + 1 <> p.age
)
