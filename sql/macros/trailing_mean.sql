{# The mean income of `years` years that end `ago` years ago; missing if any of them is. #}
{% macro trailing_mean(ago, years) -%}
{% if years == 1 -%}
income_{{ ago }}
{%- else -%}
(income_{{ range(ago, ago + years) | join(" + income_") }}) / {{ years }}
{%- endif %}
{%- endmacro %}
