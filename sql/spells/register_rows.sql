{# What became of the entrants' rows, for the sample table.
   Reads:  follow_up, candidates
   Gives:  entrants, n, repeats, followed, after_death, lacking_dates #}
select
    count(*) as entrants,
    coalesce(sum(n), 0) as n,
    coalesce(sum(repeats), 0) as repeats,
    coalesce(sum(followed), 0) as followed,
    coalesce(sum(after_death), 0) as after_death,
    (
        select count(*) from {{ candidates }}
        where is_wanted and fault is null and lacks_date
    ) as lacking_dates
from {{ follow_up }}
