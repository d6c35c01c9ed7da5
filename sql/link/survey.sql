{# The balanced panel, with income less its age and year effects, and with the follow-up year
   for age.
   Reads:  panel, balanced
   Gives:  id, year, age, income, died #}
select
    p.id,
    p.year,
    p.year - {{ first_year }} as age,
    {{ columns(kept, "p") }}
    p.income
    - case p.age
        {% for age, effect in age_effects.items() %}
            when {{ age }} then cast({{ effect }} as double)
        {% endfor %}
    end
    - case p.year
        {% for year, effect in year_effects.items() %}
            when {{ year }} then cast({{ effect }} as double)
        {% endfor %}
    end as income,
    p.died
from {{ panel }} as p
inner join {{ balanced }} as b on p.id = b.id
where p.year is not null
