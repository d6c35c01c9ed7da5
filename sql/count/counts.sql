{# This year's counts. From here on there are no people.
   Reads:  classified (group_number, age, lag_class, income_class, lead_class, same_percentile)
   Gives:  group_number, age, lag_class, income_class, lead_class, n #}
select
    group_number,
    age,
    lag_class,
    income_class,
    lead_class,
    {% if classes != 100 %}
    count(*) filter (where same_percentile) as same_percentile,
    {% endif %}
    count(*) as n
from {{ classified }}
group by group_number, age, lag_class, income_class, lead_class
