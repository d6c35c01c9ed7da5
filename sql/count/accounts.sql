{# This year's part of the sample table.
   Reads:  sample (reason, died, age_slipped)
   Gives:  reason, n, deaths, slipped #}
select
    reason,
    count(*) as n,
    count(*) filter (where died) as deaths,
    {% if where != "true" %}
    count(*) filter (where died and reason = 5 and ({{ where }}) is null) as undecided_deaths,
    {% endif %}
    count(*) filter (where age_slipped) as slipped
from {{ sample }}
group by reason
