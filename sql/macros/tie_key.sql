{# A pseudo-random 60-bit number from the seed and the id as text. md5 is the same in every
   engine and release, which hash() is not. #}
{% macro tie_key(id, seed) -%}
{% set digits = "substring(md5('" ~ seed ~ ":' || cast(" ~ id ~ " as varchar)), 1, 15)" %}
cast('0x' || {{ digits }} as bigint)
{%- endmacro %}
