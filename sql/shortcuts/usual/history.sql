{# count/history of this year's unusual rows. They go through the steps of sql/count.
   Reads:  packed, group_states
   Gives:  id, tie_key, age, died, group_number, ranking_group, income_0, previous_age #}
{% from "shortcuts/usual/state.sql" import age_of, died_of, groups_of %}
select
    h.id,
    h.tie_key,
    {{ age_of("h.state") }} as age,
    {{ died_of("h.state") }} as died,
    g.group_number,
    g.ranking_group,
    {% for ago in range(depth + 1) %}
    h.income_{{ ago }},
    {% endfor %}
    case
        when not {{ died_of("h.previous_state") }} then {{ age_of("h.previous_state") }}
    end as previous_age,
    h.previous_state is null as arrived
from {{ packed }} as h
inner join {{ group_states }} as g on {{ groups_of("h.state") }} = g.state
where h.previous_state is distinct from 0 and h.state is not null
