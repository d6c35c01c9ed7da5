{# count/carried and count/history, with two states in place of five columns.
   Most rows are usual: alive in both years, in the same groups, a year older, and with every
   income that is needed. Only their age can keep them out of the sample.
   A previous_state of 0 marks them. A NULL state means no row in that year.
   Reads:  panel (id, year, age, income, died), group_states, previous_packed, previous_revived
   Gives:  id, tie_key, income_0, state, previous_state #}
{% from "shortcuts/usual/state.sql" import is_ranked_survivor, is_younger, persons_part %}
with this_year as (
    select
        p.id,
        p.income,
        g.state + {{ persons_part("p.age", "p.died") | indent(8) }} as state
    from {{ panel }} as p
    inner join {{ group_states }} as g
        on
            true
            {% for name in grouping %}
            and p.{{ name }} is not distinct from g.label_{{ loop.index }}
            {% endfor %}
    where p.year = {{ year }} and p.id is not null
),

last_year as (
    select * from {{ previous_packed }}
    where
        state is not null
        {% for ago in range(1, depth) %}
        or income_{{ ago }} is not null
        {% endfor %}
)

select
    coalesce(t.id, c.id) as id,
    coalesce(c.tie_key, {{ tie_key("t.id", seed) }}) as tie_key,
    t.income as income_0,
    {% for ago in range(depth) %}
    c.income_{{ ago }} as income_{{ ago + 1 }},
    {% endfor %}
    t.state,
    case
        when
            t.state - c.state = 1 and {{ is_ranked_survivor("t.state") }}
            {% if is_counted %}
            and (
                {{ "t.income" if delay == 1 else "c.income_" ~ (delay - 2) }} is not null
                {% for ago in range(delay - 1, depth) %}
                and c.income_{{ ago }} is not null
                {% endfor %}
                or {{ is_younger("t.state", first_age) }}
            )
            {% endif %}
            and t.id not in (select r.id from {{ previous_revived }} as r)
            then 0
        else c.state
    end as previous_state
from last_year as c
full outer join this_year as t on c.id = t.id
