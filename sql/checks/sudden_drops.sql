{# Years with over a tenth fewer people or incomes than the year before, or over a fifth fewer
   deaths. A drop within four standard deviations of a chance one is let pass.
   Reads:  profile (year, people, incomes, deaths)
   Gives:  year #}
select
    p.*,
    b.people as people_before,
    b.incomes as incomes_before,
    b.deaths as deaths_before
from {{ profile }} as p
inner join {{ profile }} as b on p.year = b.year + 1
where
    b.people - p.people > greatest(0.1 * b.people, 4 * sqrt(b.people + p.people))
    or b.incomes - p.incomes > greatest(0.1 * b.incomes, 4 * sqrt(b.incomes + p.incomes))
    or b.deaths - p.deaths > greatest(0.2 * b.deaths, 4 * sqrt(b.deaths + p.deaths))
