{# Rows that do not say whether the person died. They are not at risk.
   Reads:  panel (died)
   Gives:  id, year, died #}
select * from {{ panel }}
where died is null
