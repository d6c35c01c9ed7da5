{# count/accounts of the unusual rows, and the usual ones: at risk, or outside the ages (reason 6).
   Reads:  sample, packed, places
   Gives:  reason, n, deaths, slipped #}
with unusual as (
    {% include "count/accounts.sql" %}

),

usual as (
    select
        state,
        count(*) as n
    from {{ packed }}
    where previous_state = 0
    group by state
)

select
    reason,
    cast(sum(n) as bigint) as n,
    cast(sum(deaths) as bigint) as deaths,
    cast(sum(slipped) as bigint) as slipped
from (
    select
        reason,
        n,
        deaths,
        slipped
    from unusual
    union all
    select
        if(p.place is null, 6, 0) as reason,
        u.n,
        0 as deaths,
        0 as slipped
    from usual as u
    left join {{ places }} as p on u.state = p.state
) as both_kinds
group by reason
