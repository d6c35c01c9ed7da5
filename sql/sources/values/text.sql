{# Expressions on text, and a few that serve every kind of value. #}

{% macro cast(value, type) -%}
cast({{ value }} as {{ type }})
{%- endmacro %}

{% macro padded(value) -%}
regexp_full_match({{ value }}, '(?s)|[\s\pZ].*|.*[\s\pZ]')
{%- endmacro %}

{# Blank becomes NULL. trim() takes every kind of space, but no tabs or line ends, which only
   exports bring. #}
{% macro trimmed(value, written) -%}
{% if written -%}
nullif(regexp_replace({{ value }}, '^[\s\pZ]+|[\s\pZ]+$', '', 'g'), '')
{%- else -%}
nullif(trim({{ value }}), '')
{%- endif %}
{%- endmacro %}

{% macro matches(value, pattern) -%}
regexp_full_match({{ value }}, {{ pattern }})
{%- endmacro %}

{% macro without(value, pattern) -%}
if(regexp_full_match({{ value }}, {{ pattern }}), null, {{ value }})
{%- endmacro %}

{# A cell that holds something, but nothing that the parser could read. #}
{% macro lost(value, parsed) -%}
({{ value }}) is not null and ({{ parsed }}) is null
{%- endmacro %}

{% macro holds(value, mark) -%}
contains({{ value }}, {{ mark }})
{%- endmacro %}

{% macro zero_padded(value) -%}
regexp_full_match({{ value }}, '0\d+')
{%- endmacro %}

{# Digits that a number would not keep: a leading zero, more than a double holds, or 1E5. #}
{% macro code_like(value) -%}
regexp_full_match({{ value }}, '0\d.*|-?\d{16,}|\d+[eE]\d+')
{%- endmacro %}

{% macro zero_decimals(value) -%}
regexp_full_match({{ value }}, '-?\d+[.,]00?')
{%- endmacro %}

{% macro other_decimals(value) -%}
regexp_matches({{ value }}, '\d[.,](\d*[1-9]|000)')
{%- endmacro %}

{% macro without_zero_decimals(value) -%}
regexp_replace({{ value }}, '^(-?\d+)[.,]00?$', '\1')
{%- endmacro %}

{% macro not_among(value, codes) -%}
{{ value }} not in ({{ codes | join(", ") }})
{%- endmacro %}

{% macro labelled(value, pairs) -%}
case {{ value }}{% for code, label in pairs %} when {{ code }} then {{ label }}{% endfor %} end
{%- endmacro %}
