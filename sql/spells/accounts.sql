{# The lines of the sample table.
   Reads:  judged (reason)
   Gives:  reason, n #}
select
    reason,
    count(*) as n
from {{ judged }}
group by reason
