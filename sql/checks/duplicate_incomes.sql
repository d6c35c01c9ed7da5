{# Every income record of a person who has several in one year. Counting refuses them.
   Reads:  incomes (id, year)
   Gives:  id, year #}
with repeated as (
    select
        id,
        year
    from {{ incomes }}
    where year in ({{ years | join(", ") }})
    group by id, year
    having count(*) > 1
)

select r.*
from {{ incomes }} as r
inner join repeated using (id, year)
