{# How many of one year's rows repeat a person.
   Reads:  relation (id)
   Gives:  n #}
select count(id) - count(distinct id) as n from {{ relation }}
