{# count/deaths of the years that will not be read. more_deaths adds the others as they are.
   Reads:  panel (id, year, died)
   Gives:  id, death_year #}
select
    id,
    year as death_year
from {{ panel }}
where died and year < {{ first_year }}
