{# What each combination of groups adds to a state.
   Reads:  numbered_groups
   Gives:  group_number, ranking_group, state #}
{% from "shortcuts/usual/state.sql" import groups_part %}
select
    -- The user's columns may have any name, such as state.
    {% for name in grouping %}
    {{ name }} as label_{{ loop.index }},
    {% endfor %}
    group_number,
    ranking_group,
    {{ groups_part("row_number() over ()", "ranking_group") }} as state
from {{ numbered_groups }}
