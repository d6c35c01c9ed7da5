{# Each person's year of entry: the first in which they are seen at the minimum age or older.
   Reads:  panel (id, year, age)
   Gives:  id, entry_year #}
select
    id,
    min(year) as entry_year
from {{ panel }}
where id is not null and age >= {{ min_age }} and year between {{ first_year }} and {{ last_year }}
group by id
