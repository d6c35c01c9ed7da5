{# The relation with each row's position by cell, income and tie key. DuckDB keeps the order of
   a sorted subquery, and numbering it as it streams is faster than a partitioned window. #}
{% macro in_order(relation, role) -%}
select
    *,
    row_number() over () as {{ role }}_position
from (
    select * from {{ relation }}
    order by cell nulls last, {{ role }}_income nulls last, tie_key
) as sorted
{%- endmacro %}
