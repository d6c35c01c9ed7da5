{# Rows whose age is missing or impossible. They are not at risk.
   Reads:  panel (age)
   Gives:  id, year, age #}
select * from {{ panel }}
where age is null or age not between 0 and {{ max_age }}
