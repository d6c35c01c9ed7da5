{# A typed source with the columns that it lacks: age from the year of birth, and blanks.
   Reads:  a typed source
   Gives:  its columns and the added ones #}
{% set values = {"age": "year - lifemob_born", "died": "false", "income": "cast(null as double)"} %}
select
    {% for name in added %}
        {{ values[name] }} as {{ name }},
    {% endfor %}
    *
from ({{ typed }}) as typed
