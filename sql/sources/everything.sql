{# A relation as it is stored, to learn its columns.
   Reads:  relation
   Gives:  its rows #}
select * from {{ relation }}
