{# The mean income of `years` years that end `ago` years ago; missing if any of them is. #}
{% macro trailing_mean(ago, years) -%}
{% if years == 1 -%}
income_{{ ago }}
{%- else -%}
({% for back in range(ago, ago + years) %}income_{{ back }}{{ " + " if not loop.last }}{% endfor %}) / {{ years }}
{%- endif %}
{%- endmacro %}
