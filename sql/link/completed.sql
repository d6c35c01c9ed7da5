{# A typed source with the columns that it lacks: age from the year of birth, and blanks.
   Reads:  a typed source
   Gives:  its columns and the added ones #}
select
    *,
    {% for name in added %}
    {% if name == "age" %}
    year - lifemob_born as age{{ "," if not loop.last }}
    {% elif name == "died" %}
    false as died{{ "," if not loop.last }}
    {% else %}
    cast(null as double) as {{ name }}{{ "," if not loop.last }}
    {% endif %}
    {% endfor %}
from ({{ typed }}) as typed
