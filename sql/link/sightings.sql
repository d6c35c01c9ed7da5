{# When each of the dead was last in the register, up to the year of death.
   Reads:  dead, population (id, year, age)
   Gives:  id, last_year, last_age, rows_after #}
select
    d.id,
    max(p.year) filter (where p.year <= d.death_year) as last_year,
    arg_max_null(p.age, p.year) filter (where p.year <= d.death_year) as last_age,
    count(*) filter (where p.year > d.death_year) as rows_after
from {{ population }} as p
inner join {{ dead }} as d on p.id = d.id
where p.year is not null
group by d.id
