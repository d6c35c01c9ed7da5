{# ceil((rank - 0.5) * classes / size), in integers. ntile() is a different rule: it gives the
   remainder to the bottom classes. #}
{% macro income_class(rank, size, classes) -%}
cast(((2 * {{ rank }} - 1) * {{ classes }} - 1) // (2 * {{ size }}) + 1 as tinyint)
{%- endmacro %}
