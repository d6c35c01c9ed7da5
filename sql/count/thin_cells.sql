{# Cells with fewer people than classes, where some classes must stay empty.
   Reads:  cells (current_size)
   Gives:  cells, thin #}
select
    count(*) as cells,
    count(*) filter (where current_size < {{ classes }}) as thin
from {{ cells }}
where current_size > 0
