{# Each cell has its own run of numbered buckets, and a higher income never has a lower bucket.
   That survives rounding, because the income enters the formula once and every operation on it
   keeps order. Bucket 0 is a missing income, which a lag income never is.
   Reads:  members, scale
   Gives:  tie_key, group_number, age, lag_income, lag_bucket #}
select
    {% if with_ids %}
    m.id,
    {% endif %}
    m.tie_key,
    {% for role in roles %}
    m.{{ role }}_income,
    cast(
        cast((m.cell + 1) * {{ buckets }} as double)
        - {{ buckets - 1 }} * s.spread / (greatest(m.{{ role }}_income, s.low) - s.low + s.spread)
        as integer
    )
    {% if role != "lag" %}
    * cast(m.{{ role }}_income is not null as integer)
    {% endif %}
        as {{ role }}_bucket,
    {% endfor %}
    m.group_number,
    m.age
from {{ members }} as m
cross join {{ scale }} as s
