{# A relation that holds only counts.
   Reads:  relation
   Gives:  its columns #}
select * from {{ relation }}
