{# Income as the mean of the person's and the spouse's. A spouse who dies that year, or has no
   income in the register, leaves the person's own.
   Reads:  source (id, year, income, died, lifemob_spouse)
   Gives:  id, year, age, income, died, lifemob_spouse_found #}
with people as (select * from {{ source }}),

spouses as (
    select
        id,
        year,
        bool_or(died) as died,
        max(income) filter (where died is distinct from true) as income
    from people
    group by id, year
)

select
    p.* replace (coalesce(p.income / 2 + s.income / 2, p.income) as income),
    case
        when p.lifemob_spouse is not null then coalesce(s.income is not null or s.died, false)
    end as lifemob_spouse_found
from people as p
left join spouses as s on p.lifemob_spouse = s.id and p.year = s.year
