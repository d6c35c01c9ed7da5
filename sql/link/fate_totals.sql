{# Deaths by year and fate.
   Reads:  fates
   Gives:  year, fate, n, years_differ, details_differ, rows_after #}
select
    death_year as year,
    fate,
    count(*) as n,
    count(*) filter (where years_differ) as years_differ,
    count(*) filter (where details_differ and not years_differ) as details_differ,
    cast(sum(rows_after) as bigint) as rows_after
from {{ fates }}
group by death_year, fate
