{# Where a survivor in each state is ranked and counted. Those outside the ages have no place.
   Reads:  group_states
   Gives:  state, cell, place #}
select
    state,
    {{ cell }} as cell,
    group_number * {{ ages }} + age as place
from (
    select
        g.group_number,
        g.ranking_group,
        cast(counted.age as integer) as age,
        g.state + cast(counted.age as integer) as state
    from {{ group_states }} as g
    cross join range({{ first_age }}, {{ last_age + 1 }}) as counted (age)
    where g.ranking_group is not null
) as states
