{# count/years without reading a row's id, where Parquet's statistics show that none is missing.
   Reads:  panel (id, year)
   Gives:  year, n, without_id #}
with all_rows as (
    select
        year,
        count(*) as n
    from {{ panel }}
    group by year
),

unnamed as (
    select
        year,
        count(*) as n
    from {{ panel }}
    where id is null
    group by year
)

select
    a.year,
    a.n,
    coalesce(u.n, 0) as without_id
from all_rows as a
left join unnamed as u on a.year is not distinct from u.year
