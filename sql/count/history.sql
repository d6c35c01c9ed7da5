{# One row a person: this year's record beside the incomes of earlier calendar years.
   The join is full so that someone who is away this year keeps their earlier incomes.
   Reads:  panel (id, year, age, income, died), numbered_groups, carried
   Gives:  id, tie_key, age, died, group_number, ranking_group, income_0,
           is_present, is_new, was_alive, age_slipped #}
with this_year as (
    select
        p.id,
        {{ columns(looked_at, "p") }}
        -- Anything else is a code for an unknown age.
        case when p.age between 0 and 150 then cast(p.age as smallint) end as age,
        p.income,
        p.died,
        g.group_number,
        g.ranking_group
    from {{ panel }} as p
    inner join {{ numbered_groups }} as g
        on {% for name in grouping %}p.{{ name }} is not distinct from g.{{ name }} and {% endfor %}true
    where p.year = {{ year }} and p.id is not null
)

select
    coalesce(t.id, c.id) as id,
    -- The key is slow to compute, so it is computed once and carried.
    coalesce(c.tie_key, {{ tie_key("t.id", seed) }}) as tie_key,
    {{ columns(looked_at, "t") }}
    t.age,
    t.died,
    t.group_number,
    t.ranking_group,
    t.income as income_0,
    {% for ago in range(1, depth + 1) %}
    c.income_{{ ago }},
    {% endfor %}
    t.id is not null as is_present,
    c.id is null as is_new,
    coalesce(c.was_alive, false) as was_alive,
    coalesce(t.age <> c.expected_age, false) as age_slipped
from this_year as t
full outer join {{ carried }} as c on t.id = c.id
