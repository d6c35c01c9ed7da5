{# The groups among the first rows, so that grouping by an id is refused at once.
   Reads:  panel (the strata, by and rank_within columns)
   Gives:  n #}
select count(*) as n
from (
    select distinct
        {{ columns(grouping) }}
        1 as one
    from (select * from {{ panel }} limit 500000) as first_rows -- noqa: AM09
) as found
