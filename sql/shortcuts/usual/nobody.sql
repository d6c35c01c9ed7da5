{# The packed history before the first year.
   Reads:  start
   Gives:  id, tie_key, state #}
select
    *,
    cast(null as integer) as state
from {{ start }}
