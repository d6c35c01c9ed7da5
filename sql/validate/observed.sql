{# What became of each initial class. From here on there are no people.
   Reads:  followed
   Gives:  group_number, initial_class, age, people, deaths, moved, class_sum, class_squares #}
select
    group_number,
    initial_class,
    age,
    count(*) as people,
    count(*) filter (where died) as deaths,
    count(*) filter (where income_class <> initial_class) as moved,
    cast(sum(income_class) as bigint) as class_sum,
    cast(sum(income_class * income_class) as bigint) as class_squares
from {{ followed }}
group by group_number, initial_class, age
