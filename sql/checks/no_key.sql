{# Rows without an id or a year. They are dropped.
   Reads:  register (id, year)
   Gives:  id, year #}
select * from {{ register }}
where id is null or year is null
