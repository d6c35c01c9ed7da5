{# Rows with the same income as another in their ranking cell. The seed decides their order.
   Reads:  panel (year, age, income, the strata and rank_within columns)
   Gives:  id, year, income #}
with ties as (
    select
        {{ columns(cell) }}
        income
    from {{ panel }}
    where age between {{ first_age }} and {{ last_age }}
    group by all
    having count(*) > 1
)

select p.*
from {{ panel }} as p
inner join ties using ({{ columns(cell) }}income)
where p.age between {{ first_age }} and {{ last_age }}
