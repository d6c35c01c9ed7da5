{# All that Python receives: the spells to fit, without ids. They are sorted so that
   a seeded bootstrap does not depend on the order of the rows or the number of threads.
   Reads:  judged
   Gives:  exit_age, entry_age, the covariates, died #}
select
    exit_age,
    entry_age,
    {{ columns(aliases) }}
    died
from {{ judged }}
where reason = 'kept'
order by all
