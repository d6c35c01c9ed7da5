{# The history before the first year: nobody.
   Reads:  panel (id)
   Gives:  id, tie_key, age, died #}
select
    id,
    cast(0 as bigint) as tie_key,
    {% for ago in range(depth) %}
    income as income_{{ ago }},
    {% endfor %}
    cast(age as integer) as age,
    died
from {{ panel }}
where false
