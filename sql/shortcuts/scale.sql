{# Where this year's incomes lie, from one person in 128. A poor scale costs time, and cannot
   change anyone's class.
   Reads:  history (tie_key, and the current income)
   Gives:  low, spread #}
with some_incomes as (
    select
        income_{{ delay }} as income,
        quantile_disc(income_{{ delay }}, 0.005) over () as low
    from {{ history }}
    where tie_key < {{ 2 ** 53 }} and abs(income_{{ delay }}) < 1e300
)

select
    coalesce(min(low), 0) as low,
    coalesce(quantile_disc(income - low, 0.5), 1) as spread
from some_incomes
where income > low
