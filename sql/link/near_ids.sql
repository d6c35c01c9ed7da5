{# Ids that match nobody, but would if leading zeros and letter case were ignored.
   Reads:  population (id), relation (the id column)
   Gives:  near, ids #}
with ours as (
    select distinct id from {{ population }}
    where id is not null
),

theirs as (
    select distinct {{ column }} as id from {{ relation }}
    where {{ column }} is not null
),

only_ours as (
    select id from ours
    except
    select id from theirs
),

only_theirs as (
    select id from theirs
    except
    select id from ours
)

select
    count(*) as near,
    (select count(*) from theirs) as ids
from only_theirs as t
where ltrim(lower(t.id), '0') in (select ltrim(lower(o.id), '0') from only_ours as o)
