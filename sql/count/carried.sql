{# Last year's history, a year older. income_3 is the income of three calendar years ago.
   Whoever has no income left to look up is forgotten, so this stays the size of one year.
   Reads:  previous_history (id, tie_key, age, died, is_present, income_0 and on)
   Gives:  id, tie_key, expected_age, was_alive #}
select
    id,
    tie_key,
    {% for ago in range(1, depth + 1) %}
    income_{{ ago - 1 }} as income_{{ ago }},
    {% endfor %}
    age + 1 as expected_age,
    is_present and died is distinct from true as was_alive
from {{ previous_history }}
where
    {% for ago in range(depth) %}
    income_{{ ago }} is not null or
    {% endfor %}
    is_present
