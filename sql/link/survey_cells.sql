{# All that the regression of income on age and year needs.
   Reads:  panel (id, year, age, income), balanced
   Gives:  age, year, n, total #}
select
    p.age,
    p.year,
    count(*) as n,
    -- A sum in a fixed order rounds alike on any number of threads.
    sum(p.income order by p.income) as total
from {{ panel }} as p
inner join {{ balanced }} as b on p.id = b.id
where p.year < b.end_year and p.age between 0 and {{ max_age }} and p.income is not null
group by p.age, p.year
order by p.age, p.year
