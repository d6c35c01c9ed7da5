{# The register's rows with the columns of the income source. An income in a year when the person
   is not in the register is not used.
   Reads:  source, incomes, last_incomes
   Gives:  id, year, age, income, died, lifemob_has_record #}
with records as (
    select
        *,
        true as lifemob_has_record
    from {{ incomes }}
    union all
    select
        *,
        false as lifemob_has_record
    from {{ last_incomes }}
)

select
    r.*,
    i.* exclude (id, year)
from {{ source }} as r
{% if repeated %}
left join (select distinct on (id, year) * from records) as i on r.id = i.id and r.year = i.year
{% else %}
left join records as i on r.id = i.id and r.year = i.year
{% endif %}
