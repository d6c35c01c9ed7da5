{# Years and ages after which the register stops listing a cohort, though many of it live on: it
   ends at 64, say, or writes 99 for every higher age. A row added for the dead of such a cohort
   would stand alone, and give a death rate of 1.
   Reads:  population (year, age), dead, sightings
   Gives:  year, age #}
with cohorts as (
    select
        year,
        age,
        count(*) as people
    from {{ population }}
    group by year, age
),

dying as (
    select
        s.last_year as year,
        s.last_age as age,
        count(*) as deaths
    from {{ sightings }} as s
    inner join {{ dead }} as d on s.id = d.id
    where d.death_year <= s.last_year + 1
    group by s.last_year, s.last_age
)

select
    c.year,
    c.age
from cohorts as c
left join dying as d on c.year = d.year and c.age = d.age
left join cohorts as later on c.year + 1 = later.year and c.age + 1 = later.age
where later.year is null and c.year + 1 in (select y.year from cohorts as y)
qualify sum(c.people - coalesce(d.deaths, 0)) over (partition by c.age) >= {{ many_survivors }}
