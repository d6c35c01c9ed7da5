{# This year's rows of people within their span, with the groups that they entered in and an age
   that steps with the calendar.
   Reads:  sample, entrants
   Gives:  id, year, age, died, group_number, ranking_group, reason, age_slipped, after_death #}
select
    s.* replace (
        cast({{ first_age }} + s.year - e.entry_year as smallint) as age,
        s.age is distinct from {{ first_age }} + s.year - e.entry_year as age_slipped,
        e.group_number as group_number,
        e.ranking_group as ranking_group,
        e.entry_reason as reason
    )
from {{ sample }} as s
inner join {{ entrants }} as e on s.id = e.id
where s.year - e.entry_year <= {{ last_age - first_age }}
