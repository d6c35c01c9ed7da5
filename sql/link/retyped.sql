{# A source with its ids in the type that all the sources can share.
   Reads:  relation
   Gives:  its columns #}
select
    * replace (
        {% for name in id_columns %}
            cast({{ name }} as {{ id_type }}) as {{ name }}{{ "," if not loop.last }}
        {% endfor %}
    )
from {{ relation }}
