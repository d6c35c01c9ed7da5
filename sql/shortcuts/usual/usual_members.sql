{# count/members of the usual rows.
   Reads:  packed, places
   Gives:  id, tie_key, cell, place, lag_income, current_income, lead_income #}
select
    h.id,
    h.tie_key,
    p.cell,
    p.place,
    {{ trailing_mean(delay + 1, average) }} as lag_income,
    {{ trailing_mean(delay, average) }} as current_income,
    {{ trailing_mean(delay - 1, average) }} as lead_income
from {{ packed }} as h
inner join {{ places }} as p on h.state = p.state
where h.previous_state = 0
