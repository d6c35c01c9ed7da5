{# Spark SQL that gives what DuckDB gives, where the usual translation does not. Spark settles
   typeof() while it plans, so only one branch on it runs. #}

{# DuckDB rounds: floats to the even neighbour, all else away from zero. Spark truncates. #}
{% macro to_integer(cast, value, type) -%}
case
    when typeof({{ value }}) in ('double', 'float')
        then {{ cast }}(rint(cast({{ value }} as double)) as {{ type }})
    when typeof({{ value }}) rlike '^(decimal|string)'
        then {{ cast }}(round({{ cast }}({{ value }} as decimal(38, 18))) as {{ type }})
    else {{ cast }}({{ value }} as {{ type }})
end
{%- endmacro %}

{# Spark writes 12345678.5 as 1.23456785E7. #}
{% macro to_text(value) -%}
{% set text = "cast(" ~ value ~ " as string)" %}
case
    when typeof({{ value }}) not in ('double', 'float') or ({{ text }} rlike '[EIN]') is not true
        then {{ text }}
    when typeof({{ value }}) = 'double' and {{ text }} rlike 'E(-4|[7-9]|1[0-5])$'
        then regexp_replace(cast(cast({{ text }} as decimal(38, 22)) as string), '(\\.\\d+?)0*$', '$1')
    else raise_error('no exact text')
end
{%- endmacro %}

{# Always in doubles, and infinite or NaN for a zero divisor. #}
{% macro divide(top, bottom) -%}
if(
    cast({{ bottom }} as double) = 0,
    cast({{ top }} as double) * power(cast({{ bottom }} as double), -1),
    cast({{ top }} as double) / cast({{ bottom }} as double)
)
{%- endmacro %}

{% macro isfinite(value) -%}
(abs(cast({{ value }} as double)) < double('infinity'))
{%- endmacro %}

{% macro is_date(value) -%}
if({{ value }} is null, null, true)
{%- endmacro %}

{# Spark's floor and ceil give integers, and so turn NaN into 0. #}
{% macro trunc(value) -%}
if({{ isfinite(value) }}, ({{ value }}) - ({{ value }}) % 1, {{ value }})
{%- endmacro %}

{% macro floor(value) -%}
({{ trunc(value) }} - if(({{ value }}) < {{ trunc(value) }}, 1, 0))
{%- endmacro %}

{% macro ceil(value) -%}
({{ trunc(value) }} + if(({{ value }}) > {{ trunc(value) }}, 1, 0))
{%- endmacro %}

{# DuckDB compares a float with a written number as floats, Spark as doubles. #}
{% macro nullif(value, number) -%}
if(
    if(typeof({{ value }}) = 'float', ({{ value }}) = float({{ number }}), ({{ value }}) = {{ number }}),
    null, {{ value }}
)
{%- endmacro %}

{# DuckDB trims every kind of space. #}
{% macro trim(value) -%}
regexp_replace({{ value }}, '\\A\\p{Zs}+|\\p{Zs}+\\z', '')
{%- endmacro %}

{# With (?d), only a line feed ends a line, as in DuckDB. #}
{% macro full_match(value, pattern) -%}
regexp_like({{ value }}, concat('(?d)\\A(?:', {{ pattern }}, ')\\z'))
{%- endmacro %}

{# A backslash in DuckDB's pattern is itself. #}
{% macro like_pattern(pattern) -%}
replace({{ pattern }}, '\\', '\\\\')
{%- endmacro %}

{# Outside a plain filter, Spark gives false where SQL says unknown. #}
{% macro among(value, query) -%}
case
    when exists (select 1 from {{ query }} as listed (item) where listed.item is null)
        or (({{ value }}) is null and exists {{ query }})
        then if(({{ value }}) in {{ query }}, true, null)
    else ({{ value }}) in {{ query }}
end
{%- endmacro %}
