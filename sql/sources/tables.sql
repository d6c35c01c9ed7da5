{# The tables and views of the user's connection, those that a bare name would find first.
   Reads:  the catalogue
   Gives:  one row per table or view #}
select
    table_catalog,
    table_schema,
    table_name
from information_schema.tables
order by
    table_catalog != 'temp',
    table_catalog != current_database(),
    table_schema != current_schema(),
    table_catalog,
    table_schema
