{# The rows that can be linked.
   Reads:  population
   Gives:  its columns #}
select * from {{ population }}
where id is not null and year is not null
