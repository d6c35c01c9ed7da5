{# How many rows meet each condition. No cell's value leaves DuckDB.
   Reads:  relation (one file)
   Gives:  one row, with a count per condition #}
select
{% for condition in conditions %}
    count(*) filter (where {{ condition }}) as rows_{{ loop.index }}{{ "," if not loop.last }}
{% endfor %}
from {{ relation }}
