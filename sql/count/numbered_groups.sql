{# Number the groups, so that person rows carry two small integers instead of text.
   People are ranked within a ranking_group, and counted by group_number.
   Reads:  panel (the strata, by and rank_within columns)
   Gives:  group_number, ranking_group #}
with found as (
    -- The constant makes one group where there are no group columns.
    select distinct
        {{ columns(grouping) }}
        1 as one
    from {{ panel }}
    limit {{ group_limit }} -- noqa: AM09
)

select
    {{ columns(grouping) }}
    cast(dense_rank() over (
        partition by one order by {{ columns(groups) }}one
    ) as smallint) as group_number,
    -- Someone whose stratum is unknown cannot be ranked.
    case
        {% for name in ranked_apart %}
        when {{ name }} is null then null
        {% endfor %}
        when true then cast(dense_rank() over (
            partition by one order by {{ columns(ranked_apart) }}one
        ) as smallint)
    end as ranking_group
from found
