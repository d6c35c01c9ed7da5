{# The wanted cells of a text file, parsed once for all the checks.
   Reads:  relation
   Gives:  its rows, with the named columns #}
select {{ names | join(", ") }} from {{ relation }}
