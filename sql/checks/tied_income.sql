{# Rows with the same income as another in their ranking cell. The seed decides their order.
   Reads:  panel (year, age, income, the strata and rank_within columns)
   Gives:  id, year, income #}
with people as (
    select * from {{ panel }}
    where age between {{ first_age }} and {{ last_age }}
)

select p.*
from people as p
inner join (
    select
        {{ columns(cell) }}
        income
    from people
    group by all
    having count(*) > 1
) as ties on {% for name in cell %}p.{{ name }} = ties.{{ name }} and {% endfor %}p.income = ties.income
