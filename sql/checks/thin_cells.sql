{# Rows in a ranking cell with fewer people than classes, where some classes must stay empty.
   Reads:  panel (year, age, the strata and rank_within columns)
   Gives:  id, year, age, cell_size #}
with thin as (
    select
        {{ columns(cell) }}
        count(*) as cell_size
    from {{ panel }}
    where age between {{ first_age }} and {{ last_age }}
    group by all
    having count(*) < {{ classes }}
)

select
    p.*,
    thin.cell_size
from {{ panel }} as p
inner join thin using ({{ cell | join(", ") }})
where p.age between {{ first_age }} and {{ last_age }}
