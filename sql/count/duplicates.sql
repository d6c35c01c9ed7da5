{# How many of this year's rows repeat a person. A known person's second row shows as one
   match too many, so only newcomers need the slow count of distinct ids.
   Reads:  history (id, is_new), carried
   Gives:  repeats #}
select
    (select count(*) from {{ history }})
    - (select count(*) from {{ carried }})
    - (select count(distinct id) from {{ history }} where is_new) as repeats
