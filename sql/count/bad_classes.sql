{# Ready-made classes that are not among 1 to the number of classes. A lead of 0 may mean death.
   Reads:  panel (died, and the three class columns)
   Gives:  n #}
select count(*) as n
from {{ panel }}
where
    {{ ready_classes[0] }} not between 1 and {{ classes }}
    or {{ ready_classes[1] }} not between 1 and {{ classes }}
    or ({{ ready_classes[2] }} not between 1 and {{ classes }} and not died)
