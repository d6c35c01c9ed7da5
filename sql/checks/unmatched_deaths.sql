{# Deaths in the years at risk that are not counted. `fate` says why: the id is nobody's, the
   person had left, the death is too_early for any row, or it is at an unlisted_age.
   Reads:  fates
   Gives:  id, year, fate #}
select
    id,
    death_year as year,
    fate,
    last_year,
    last_age
from {{ fates }}
where fate not in ('own_row', 'added_row') and death_year in ({{ observed_years | join(", ") }})
