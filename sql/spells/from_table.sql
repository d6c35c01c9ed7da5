{# A table of spells, in the shape that spells from a register have too.
   Reads:  source (the ages, the event, the covariates, and the columns that --where names)
   Gives:  entry_age, exit_age, died, is_wanted, fault, the covariates #}
select
    lifemob_entry as entry_age,
    lifemob_exit as exit_age,
    lifemob_event as died,
    {{ columns(aliases) }}
    cast(null as varchar) as fault,
    coalesce((
        {{ where }}
    ), false) as is_wanted
from {{ source }}
