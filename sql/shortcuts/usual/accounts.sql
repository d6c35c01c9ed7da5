{# count/accounts of the unusual rows, and the usual ones: at risk, or outside the ages (reason 6).
   Reads:  sample, packed
   Gives:  reason, n, deaths, slipped #}
{% from "shortcuts/usual/state.sql" import is_aged %}
with unusual as (
    {% include "count/accounts.sql" %}

),

usual as (
    select
        count(*) as n,
        count(*) filter (where {{ is_aged("state", first_age, last_age) }}) as at_risk
    from {{ packed }}
    where previous_state = 0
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
        unnest([0, 6]) as reason,
        unnest([at_risk, n - at_risk]) as n,
        0 as deaths,
        0 as slipped
    from usual
) as both_kinds
where n > 0
group by reason
