{# One year of a relation, so that no join holds more than a year.
   Reads:  relation (year)
   Gives:  its columns #}
select * from {{ relation }}
where year = {{ year }}
