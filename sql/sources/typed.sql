{# The wanted columns under our names and types. Each branch converts its own files, so that
   no file is ever cast to the types of another.
   Reads:  the files or frames of a source
   Gives:  every row of them #}
{% for values, relation in branches %}
{% if not loop.first %}
union all
{% endif %}
select
{% for value, alias in values %}
    {{ value }} as {{ alias }}{{ "," if not loop.last }}
{% endfor %}
from {{ relation }}
{% endfor %}
