{# This year's deaths, against which later rows are checked.
   Reads:  history (id, died)
   Gives:  a change to deaths #}
insert into {{ deaths }}
select
    id,
    {{ year }} as death_year
from {{ history }}
where died
