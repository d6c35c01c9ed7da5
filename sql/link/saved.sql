{# Keep a finished year in the private workspace.
   Reads:  relation
   Gives:  a Parquet file #}
copy (select * from {{ relation }}) to {{ file }} (format parquet, compression snappy)
