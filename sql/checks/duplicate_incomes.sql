{# Every income record of a person who has several in one year. Counting refuses them.
   Reads:  incomes (id, year)
   Gives:  id, year #}
select i.*
from {{ incomes }} as i
inner join (
    select
        id,
        year
    from {{ incomes }}
    where year in ({{ years | join(", ") }})
    group by id, year
    having count(*) > 1
) as repeated on i.id = repeated.id and i.year = repeated.year
