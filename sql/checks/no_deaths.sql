{# Years in which nobody dies. The first year needs no deaths, for nobody is at risk in it.
   Reads:  profile (year, deaths)
   Gives:  year, people #}
select * from {{ profile }}
where deaths = 0 and year > {{ years[0] }}
