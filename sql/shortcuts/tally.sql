{# The ranks that each bucket spans in its cell, for one of the incomes. A bucket is split if its
   first and last rank have different grades. In the others, the order cannot matter.
   Reads:  bucketed
   Gives:  bucket, cell, n, ranks_before, cell_size, grade, is_split #}
{% from "shortcuts/grade.sql" import grade %}
with running as materialized (
    select
        bucket,
        (bucket - 1) // {{ buckets }} as cell,
        n,
        cast(sum(n) over (rows between unbounded preceding and current row) as integer) -- noqa
        - n as rows_before
    from (
        select
            {{ role }}_bucket as bucket,
            cast(count(*) as integer) as n
        from {{ bucketed }}
        group by bucket
        order by bucket
    ) as sorted
    where bucket > 0
),

cells as (
    select
        cell,
        min(rows_before) as rows_before,
        cast(sum(n) as integer) as cell_size
    from running
    group by cell
),

spans as (
    select
        r.bucket,
        r.cell,
        r.n,
        r.rows_before - c.rows_before as ranks_before,
        c.cell_size
    from running as r
    inner join cells as c on r.cell = c.cell
)

select
    *,
    {{ grade("ranks_before + 1", "cell_size", classes) }} as grade,
    grade <> {{ grade("ranks_before + n", "cell_size", classes) }} as is_split
from spans
