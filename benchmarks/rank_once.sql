-- A floor of sorts: read the register and rank income once, with no look-ups.
select max(income_rank) as largest_cell
from (
    select row_number() over (partition by sex, age, year order by income) as income_rank
    from read_parquet(?)
) as ranked
