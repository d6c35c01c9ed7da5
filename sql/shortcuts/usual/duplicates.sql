{# count/duplicates. Those who had a row last year are known to be distinct.
   Reads:  packed, previous_packed, history (id, arrived)
   Gives:  repeats #}
select
    (select count(previous_state) from {{ packed }})
    - (select count(state) from {{ previous_packed }})
    + (
        select count(*) - count(distinct id) from {{ history }}
        where arrived
    ) as repeats
