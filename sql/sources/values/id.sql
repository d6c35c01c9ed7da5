{# Expressions on ids held as text. #}

{# A float column writes the id 17 as 17.0, and R writes 100000 as 1e+05. Three zeros are left
   alone, for 17.000 may be seventeen thousand. The first test is there for speed. #}
{% macro canonical(value, exponents) -%}
case
        when suffix({{ value }}, '0') and regexp_full_match({{ value }}, '-?\d+[.,](00?|0{4,})')
            then regexp_extract({{ value }}, '-?\d+')
{% if exponents %}
        when regexp_full_match({{ value }}, '\d(\.\d+)?e\+(0\d|1[0-4])')
            then cast(try_cast(try_cast({{ value }} as double) as bigint) as varchar)
{% endif %}
        else {{ value }}
    end
{%- endmacro %}

{# Quick tests: an id that fails the first has nothing to trim, and one that fails the second
   is canonical once trimmed. #}
{% macro maybe_padded(value) -%}
{{ value }} < '!' or suffix({{ value }}, ' ') or strlen({{ value }}) <> length({{ value }})
{%- endmacro %}

{% macro has_decimal_mark(value) -%}
contains({{ value }}, '.') or contains({{ value }}, ',')
{%- endmacro %}

{% macro like_float(value) -%}
regexp_full_match({{ value }}, '-?\d+[.,e].*')
{%- endmacro %}

{% macro rounded(value) -%}
regexp_full_match({{ value }}, '\d([.,]\d+)?(E\+\d+|e\+(1[5-9]|[2-9]\d))')
{%- endmacro %}
