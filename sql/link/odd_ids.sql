{# Ids held as text that would not be the same as whole numbers, such as 007 and A17.
   Reads:  relation (the id column)
   Gives:  n #}
select count(*) as n
from {{ relation }}
where cast(try_cast({{ column }} as bigint) as varchar) is distinct from {{ column }}
