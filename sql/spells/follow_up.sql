{# How long each entrant is followed: until death, or the first year without a row that says
   whether they died. Someone who comes back is not followed again, because a death abroad
   would have gone unseen.
   Reads:  panel (id, year, died, the dates), entries, deaths
   Gives:  id, entry_year, death_year, seen_until, the first date of death and of emigration,
           and the numbers of rows: n, repeats, followed, after_death #}
with since_entry as (
    select
        p.id,
        p.year,
        e.entry_year,
        d.death_year,
        {{ death_date }} as death_date,
        {{ emigration_date }} as emigration_date,
        p.year = lag(p.year) over by_year as is_repeat,
        p.year - e.entry_year + 1 = count(p.died) over by_year as is_unbroken,
        coalesce(p.year > d.death_year, false) as is_after_death
    from {{ panel }} as p
    inner join {{ entries }} as e on p.id = e.id
    left join {{ deaths }} as d on p.id = d.id
    where p.year between e.entry_year and {{ last_year }}
    window by_year as (partition by p.id order by p.year)
)

select
    id,
    entry_year,
    death_year,
    max(year) filter (where is_unbroken and not is_after_death) as seen_until,
    min(death_date) as death_date,
    min(emigration_date) filter (where year(emigration_date) > entry_year) as emigration_date,
    count(*) as n,
    count(*) filter (where is_repeat) as repeats,
    count(*) filter (where year > entry_year and is_unbroken and not is_after_death) as followed,
    count(*) filter (where year > entry_year and is_after_death) as after_death
from since_entry
group by id, entry_year, death_year
