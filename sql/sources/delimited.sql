{# A delimited file, every cell as text. Nothing is left to the sniffer, and a ragged line
   is an error.
   Reads:  the file at path
   Gives:  one row per line with any content, with columns named by their place #}
select *
from
    read_csv(
        {{ path }},
        auto_detect = false, header = false, skip = {{ skip }}, strict_mode = true,
        delim = {{ delimiter }}, quote = '"', escape = '"', compression = {{ compression }},
        hive_partitioning = false, max_line_size = {{ max_line }},
        columns = {
            {% for name in names %}
            '{{ name }}': 'varchar'{{ "," if not loop.last }}
            {% endfor %}
        }
    )
where trim(concat({{ names | join(", ") }})) != ''
