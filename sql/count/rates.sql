{# This year's people at risk and deaths by class. With causes there is a row for each, and
   at_risk repeats on all of them; survivors and deaths of unknown cause have no cause.
   Reads:  classified (group_number, age, income_class, died)
   Gives:  group_number, age, income_class, cause, deaths, at_risk #}
select
    group_number,
    age,
    income_class,
    cause,
    deaths,
    cast(sum(n) over (partition by group_number, age, income_class) as bigint) as at_risk
from (
    select
        group_number,
        age,
        income_class,
        case when died then {{ cause }} end as cause,
        count(*) as n,
        count(*) filter (where died) as deaths
    from {{ classified }}
    group by all
) as by_cause
