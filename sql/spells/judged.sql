{# The sample rule. `reason` is 'kept', or else the first rule that the spell fails.
   Reads:  candidates (entry_age, exit_age, died, is_wanted, fault, the covariates)
   Gives:  entry_age, exit_age, died, the covariates as numbers or text, reason #}
select
    entry_age,
    exit_age,
    died,
    {% for name in aliases %}
        cast({{ name }} as {{ "double" if is_number[name] else "varchar" }}) as {{ name }},
    {% endfor %}
    case
        when not is_wanted then 'unwanted'
        when fault is not null then fault
        when entry_age is null or exit_age is null or died is null then 'incomplete'
        when exit_age < entry_age then 'backwards'
        when entry_age < 0 then 'negative'
        when exit_age = entry_age and died then 'zero_length_event'
        when exit_age = entry_age then 'zero_length'
        {% for name in aliases %}
            when {{ name }} is null then '{{ name }}'
            {% if is_number[name] %}
                when not isfinite(cast({{ name }} as double)) then '{{ name }}'
            {% endif %}
        {% endfor %}
        {% if logged %}
            when {{ logged }} <= 0 then 'no_logarithm'
        {% endif %}
        else 'kept'
    end as reason
from {{ candidates }}
