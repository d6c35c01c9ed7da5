{# How many rows a check finds, by year. No row itself reaches Python.
   Reads:  a check (year)
   Gives:  year, n #}
select
    year,
    count(*) as n
from ({{ check }}) as offending
group by year
