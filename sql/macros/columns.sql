{# Quoted column names, each followed by a comma, so that the list may be empty. #}
{% macro columns(names, table="") -%}
{% for name in names %}{{ table ~ "." if table else "" }}{{ name }}, {% endfor %}
{%- endmacro %}
