{# Noon of a date, as its year plus the share of that year that has passed. #}
{% macro decimal_year(date) -%}
    year({{ date }}) + (dayofyear({{ date }}) - 0.5)
    / dayofyear(make_date(year({{ date }}), 12, 31))
{%- endmacro %}
