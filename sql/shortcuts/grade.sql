{# A rank's class and percentile as one number, which never falls as the rank rises. #}
{% macro grade(rank, size, classes) -%}
{% set wide = "cast(" ~ rank ~ " as bigint)" %}
(cast({{ income_class(wide, size, classes) }} as integer) * 101 + {{ income_class(wide, size, 100) }})
{%- endmacro %}
