{# The followed people's rows, in place of the count's sample, so that its steps rank and count
   them. The halves of a split become groups 2g and 2g + 1, and are ranked apart.
   Reads:  spanned, fates
   Gives:  id, age, died, group_number, ranking_group, reason #}
select
    s.* replace (
        2 * cast(s.group_number as integer) + f.half as group_number,
        2 * cast(s.ranking_group as integer) + f.half as ranking_group
    )
from {{ spanned }} as s
inner join {{ fates }} as f on s.id = f.id
where f.fate = 0 and not s.after_death
