{# Each cell has its own run of numbered buckets, and a higher income never has a lower bucket.
   That survives rounding, because every operation on the income keeps order. With the square,
   lognormal incomes fill the buckets evenly. Bucket 0 is a missing income.
   A place is a group number and an age in one.
   Reads:  members, scale, and usual_members if there are any
   Gives:  tie_key, place, lag_income, lag_bucket #}
{% macro bucket(income) -%}
{% set above_low = "(greatest(" ~ income ~ ", s.low) - s.low)" %}
cast(
        cast((m.cell + 1) * {{ buckets }} as double) - {{ buckets - 1 }} * s.spread * s.spread / (
            {{ above_low }} * {{ above_low }}
            + s.spread * s.spread
        ) as integer
    )
{%- endmacro %}
{% if usual_members %}
select
    {% if with_ids %}
    m.id,
    {% endif %}
    m.tie_key,
    {% for role in roles %}
    m.{{ role }}_income,
    {{ bucket("m." ~ role ~ "_income") }} as {{ role }}_bucket,
    {% endfor %}
    m.place
from {{ usual_members }} as m
cross join {{ scale }} as s
union all
{% endif %}
select
    {% if with_ids %}
    m.id,
    {% endif %}
    m.tie_key,
    {% for role in roles %}
    m.{{ role }}_income,
    {{ bucket("m." ~ role ~ "_income") }}
    * cast(m.{{ role }}_income is not null as integer) as {{ role }}_bucket,
    {% endfor %}
    m.group_number * {{ ages }} + m.age as place
from {{ members }} as m
cross join {{ scale }} as s
