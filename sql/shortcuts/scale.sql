{# Where this year's incomes lie, from one person in 128. A poor scale costs time, and cannot
   change anyone's class. The limits keep the spread's square finite and above zero.
   Reads:  packed or history (tie_key, and the current income)
   Gives:  low, spread #}
with some_incomes as (
    select
        income_{{ delay }} as income,
        quantile_disc(income_{{ delay }}, 0.005) over () as low
    from {{ packed or history }}
    where tie_key < {{ 2 ** 53 }} and abs(income_{{ delay }}) < 1e100
)

select
    coalesce(min(low), 0) as low,
    greatest(quantile_disc(income - low, 0.5), 1e-100) as spread
from some_incomes
where income > low
