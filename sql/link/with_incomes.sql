{# The register's rows with the columns of the income source. An income in a year when the person
   is not in the register is not used.
   Reads:  source, incomes, last_incomes
   Gives:  id, year, age, income, died, lifemob_has_record #}
with records as (
    -- Repeated records are refused, except by `lifemob check`, which goes on with one of each.
    select{{ " distinct on (id, year)" if repeated }}
        *,
        true as lifemob_has_record
    from {{ incomes }}
    union all
    select{{ " distinct on (id, year)" if repeated }}
        *,
        false as lifemob_has_record
    from {{ last_incomes }}
)

select
    r.*,
    i.* exclude (id, year)
from {{ source }} as r
left join records as i on r.id = i.id and r.year = i.year
