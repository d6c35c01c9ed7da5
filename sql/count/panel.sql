{# The register under our names. Change the income block to change what is ranked.
   Reads:  source (id, year, age, income, died, and any column that your SQL names)
   Gives:  id, year, age, income, died #}
select
    id,
    year,
    age,
    {{ columns(kept) }}
    -- NaN sorts above every number, and would land among the richest.
    case when isfinite(ranked_amount) then ranked_amount end as income,
    died
from (
    select
        *,
        cast(({% block income %}{{ income }}{% endblock %}) as double) as ranked_amount
    from {{ source }}
) as amounts
