{# The size of each year.
   Reads:  panel (year, income, died)
   Gives:  year, people, incomes, deaths #}
select
    year,
    count(*) as people,
    count(income) as incomes,
    count(*) filter (where died) as deaths
from {{ panel }}
group by year
