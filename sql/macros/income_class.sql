{# ceil((rank - 0.5) * classes / size), in integers. ntile() is a different rule: it gives the
   remainder to the bottom classes. #}
{% macro income_class(rank, size, classes) -%}
cast(({{ rank }} * {{ classes }} - {{ classes // 2 + 1 }}) // {{ size }} + 1 as tinyint)
{%- endmacro %}
