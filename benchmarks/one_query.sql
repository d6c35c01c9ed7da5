-- The counts as one query: look-ups by window, then three rank windows.
with looked_up as (
    select
        sex,
        age,
        year,
        died,
        lag(income, 1) over person as income_1,
        lag(income, 2) over person as income_2,
        lag(income, 3) over person as income_3,
        year - lag(year, 1) over person as ago_1,
        year - lag(year, 2) over person as ago_2,
        year - lag(year, 3) over person as ago_3
    from (
        select
            id,
            cast(sex as enum('female', 'male')) as sex,
            cast(age as smallint) as age,
            cast(year as smallint) as year,
            income,
            died
        from read_parquet(?)
    ) as register
    window person as (partition by id order by year)
),

-- A gap in the record brings the wanted year nearer than its usual row.
incomes as (
    select
        sex,
        age,
        year,
        died,
        case 3 when ago_3 then income_3 when ago_2 then income_2 when ago_1 then income_1 end
            as lag_income,
        case 2 when ago_2 then income_2 when ago_1 then income_1 end as current_income,
        case when ago_1 = 1 and not died then income_1 end as lead_income
    from looked_up
    where age between 39 and 100
),

members as (
    select * exclude (died)
    from incomes
    where
        age >= 40 and lag_income is not null and current_income is not null
        and (died or lead_income is not null)
    union all
    select
        sex,
        cast(age + 1 as smallint) as age,
        cast(year + 1 as smallint) as year,
        current_income as lag_income,
        null as current_income,
        null as lead_income
    from incomes
    where died and age < 100 and current_income is not null
),

classified as (
    select
        sex,
        age,
        current_income is not null as at_risk,
        ((2 * row_number() over (cell order by lag_income) - 1) * 100 - 1)
        // (2 * count(lag_income) over cell) + 1 as lag_class,
        ((2 * row_number() over (cell order by current_income) - 1) * 100 - 1)
        // nullif(2 * count(current_income) over cell, 0) + 1 as income_class,
        case
            when lead_income is null then 0 else
                ((2 * row_number() over (cell order by lead_income) - 1) * 100 - 1)
                // (2 * count(lead_income) over cell) + 1
        end as lead_class
    from members
    window cell as (partition by sex, age, year)
)

select
    sex,
    age,
    cast(lag_class as tinyint) as lag_class,
    cast(income_class as tinyint) as income_class,
    cast(lead_class as tinyint) as lead_class,
    count(*) as n
from classified
where at_risk
group by all
