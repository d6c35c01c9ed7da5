{# Rows in a ranking cell with fewer people than classes, where some classes must stay empty.
   Reads:  panel (year, age, the strata and rank_within columns)
   Gives:  id, year, age, cell_size #}
select
    p.*,
    c.cell_size
from {{ panel }} as p
inner join (
    select
        {{ columns(cell) }}
        count(*) as cell_size
    from {{ panel }}
    where age between {{ first_age }} and {{ last_age }}
    group by all
) as c on {% for name in cell %}p.{{ name }} = c.{{ name }} and {% endfor %}c.cell_size < {{ classes }}
where p.age between {{ first_age }} and {{ last_age }}
