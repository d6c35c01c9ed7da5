{# Expressions on yes/no columns. #}

{# A column with blanks is often written as 1.0 and 0.0. #}
{% macro word(value) -%}
regexp_replace(lower({{ value }}), '^([01])[.,]00?$', '\1')
{%- endmacro %}

{% macro coded(value, yes, no) -%}
case
        when {{ value }} in ({{ yes | join(", ") }}) then true
        when {{ value }} in ({{ no | join(", ") }}) then false
    end
{%- endmacro %}

{% macro says_no(value) -%}
not {{ value }}
{%- endmacro %}

{% macro blank_is_no(cell, value) -%}
if({{ cell }} is null, false, {{ value }})
{%- endmacro %}
