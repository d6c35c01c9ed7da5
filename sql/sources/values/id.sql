{# Expressions on ids held as text. #}

{# A float column writes the id 17 as 17.0, and R writes 100000 as 1e+05. #}
{% macro canonical(value, exponents) -%}
case
        when contains({{ value }}, '.0') and regexp_full_match({{ value }}, '-?\d+\.0+')
            then split_part({{ value }}, '.', 1)
{% if exponents %}
        when regexp_full_match({{ value }}, '\d(\.\d+)?e\+(0\d|1[0-4])')
            then cast(try_cast(try_cast({{ value }} as double) as bigint) as varchar)
{% endif %}
        else {{ value }}
    end
{%- endmacro %}

{% macro rounded(value) -%}
regexp_full_match({{ value }}, '\d([.,]\d+)?(E\+\d+|e\+(1[5-9]|[2-9]\d))')
{%- endmacro %}
