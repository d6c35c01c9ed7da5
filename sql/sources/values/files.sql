{# Parquet files of one schema. With hive partitioning on, a folder named year=2020 would
   override the files' own year. #}
{% macro parquet(paths) -%}
read_parquet([
    {{ paths | join(",\n    ") }}
], hive_partitioning = false)
{%- endmacro %}
