{# The history before the first year: nobody.
   Reads:  panel (id)
   Gives:  id, tie_key, age, died, is_present #}
select
    id,
    cast(0 as bigint) as tie_key,
    {% for ago in range(depth) %}
    income as income_{{ ago }},
    {% endfor %}
    cast(age as smallint) as age,
    died,
    false as is_present
from {{ panel }}
where false
