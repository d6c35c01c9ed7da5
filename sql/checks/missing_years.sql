{# Years without rows, between the first and the last.
   Reads:  profile (year)
   Gives:  year #}
select cast(t.year as integer) as year
from range({{ years[0] }}, {{ years[-1] }}) as t (year)
where t.year not in (select p.year from {{ profile }} as p)
