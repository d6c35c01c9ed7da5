{# The rows of the death source. Far-off dates such as 9999-12-31 stand for "not yet".
   Reads:  death_source (id, death_year, and any flag)
   Gives:  id, death_year, is_death, is_unsure, is_undated #}
select
    *,
    coalesce({{ flag }} and death_year <= {{ last_real_year }}, false) as is_death,
    ({{ flag }}) is null and death_year <= {{ last_real_year }} as is_unsure,
    coalesce({{ flag }}, true) and death_year is null as is_undated
from {{ death_source }}
