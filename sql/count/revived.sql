{# People with a row after their death, so far. Only someone who was not seen alive last year
   can be new to the list, which keeps the search small.
   Reads:  previous_revived, history (id, is_present, was_alive), deaths
   Gives:  id #}
select id from {{ previous_revived }}
union distinct
select h.id
from {{ history }} as h
inner join {{ deaths }} as d on h.id = d.id
where h.is_present and not h.was_alive and d.death_year < {{ year }}
