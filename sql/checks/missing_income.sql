{# Rows without income, which the years that look back to them lose. The dead need none.
   Reads:  panel (income, died)
   Gives:  id, year, income #}
select * from {{ panel }}
where income is null and died is distinct from true
