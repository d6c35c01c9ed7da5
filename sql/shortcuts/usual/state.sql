{# A person's groups, age and fate in one year, as one integer: storing a column costs ten times
   as much as adding to one. A survivor's state rises by exactly 1 a year.

   bits 0 to 7      age, or 200 if it is unknown
   bits 8 to 23     the row of numbered_groups, from 1
   bit 24           no ranking group
   bits 25 and 26   0 alive, 1 died, 2 unknown #}
{% macro groups_part(row, ranking_group) -%}
cast({{ row }} as integer) * 256 + if({{ ranking_group }} is null, {{ 2 ** 24 }}, 0)
{%- endmacro %}

{% macro persons_part(age, died) -%}
case
    when {{ age }} between 0 and 150 and not {{ died }} then cast({{ age }} as integer)
    else
        if({{ age }} between 0 and 150, cast({{ age }} as integer), 200)
        + coalesce(cast({{ died }} as integer), 2) * {{ 2 ** 25 }}
end
{%- endmacro %}

{% macro groups_of(state) -%}
({{ state }} & {{ 2 ** 25 - 256 }})
{%- endmacro %}

{% macro age_of(state) -%}
nullif({{ state }} & 255, 200)
{%- endmacro %}

{% macro died_of(state) -%}
(nullif({{ state }} >> 25, 2) = 1)
{%- endmacro %}

{% macro is_younger(state, age) -%}
({{ state }} & 255) < {{ age }}
{%- endmacro %}

{% macro is_aged(state, first, last) -%}
({{ state }} & 255) between {{ first }} and {{ last }}
{%- endmacro %}

{% macro is_ranked_survivor(state) -%}
{{ state }} < {{ 2 ** 24 }}
{%- endmacro %}
