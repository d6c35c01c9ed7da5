{# The rows of count/classified, by looking each bucket up. Grade 0 is the lead class of the dead.
   Reads:  bucketed, and the tally of each income
   Gives:  place, group_number, age, lag_class, income_class, lead_class, same_percentile #}
with
{% for role in roles %}
by_{{ role }} as (
    select
        bucket,
        -- At one byte a bucket, the lookups stay in the processor's cache.
        cast(grade // 101 as tinyint) as income_class,
        cast(grade % 101 as tinyint) as percentile
    from (
        select
            bucket,
            grade
        from {{ tallies[role] }}
        union all
        select
            cast(-settled.grade as integer) as bucket,
            cast(settled.grade as integer) as grade
        from range({{ (classes + 1) * 101 }}) as settled (grade)
    ) as grades
){{ "," if not loop.last }}
{% endfor %}

select
    {% if with_ids %}
    b.id,
    {% endif %}
    b.place,
    b.place // {{ ages }} as group_number,
    b.place % {{ ages }} as age,
    by_lag.income_class as lag_class,
    by_current.income_class,
    by_lead.income_class as lead_class,
    by_current.percentile = by_lead.percentile as same_percentile
from {{ bucketed }} as b
{% for role in roles %}
inner join by_{{ role }} on b.{{ role }}_bucket = by_{{ role }}.bucket
{% endfor %}
-- Expansion rows have done their work.
where b.place is not null
