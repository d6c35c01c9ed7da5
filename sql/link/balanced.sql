{# The balanced panel: people with an age and an income in every year, or in every year before
   that of their death. Leaving the dead out would make everyone immortal.
   Reads:  panel (id, year, age, income, died)
   Gives:  id, end_year #}
with people as (
    select
        id,
        coalesce(min(year) filter (where died), {{ last_year }} + 1) as end_year
    from {{ panel }}
    group by id
)

select
    e.id,
    e.end_year
from people as e
inner join {{ panel }} as p on e.id = p.id
where p.year < e.end_year and p.age between 0 and {{ max_age }} and p.income is not null
group by e.id, e.end_year
having count(distinct p.year) = e.end_year - {{ first_year }}
