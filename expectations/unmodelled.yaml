# Warns where the residuals show an effect that is both significant and material. A check's figure is the largest
# change that modelling it would make: in the known claims, in the future cover, or in next year's unvalued claims.
name: unmodelled
expectations:
  - type: expect_column_max_to_be_between
    description: No exit or new claim falls away in the last months, as when it is recorded late (effect on the reserve).
    kwargs: {column: unmodelled_delay, max_value: 0.02}
    severity: warning
    meta:
      name: unmodelled_delay
      table: work/unmodelled_totals
      threshold: max_value
      share: true
      optional: true
      detail: unmodelled_delay_detail
      advice: The last months lack exits that have happened, so the open stays and the rates are both wrong.

  - type: expect_column_max_to_be_between
    description: No trend over calendar time is left out of the rates (effect on the reserve).
    kwargs: {column: unmodelled_calendar, max_value: 0.02}
    severity: warning
    meta:
      name: unmodelled_calendar
      table: work/unmodelled_totals
      threshold: max_value
      share: true
      optional: true
      detail: unmodelled_calendar_detail
      advice: The tables give the mean of the window, not the rates at the valuation date.

  - type: expect_column_max_to_be_between
    description: No effect of the amount is left out of the rates (effect on the reserve).
    kwargs: {column: unmodelled_amount, max_value: 0.02}
    severity: warning
    meta:
      name: unmodelled_amount
      table: work/unmodelled_totals
      threshold: max_value
      share: true
      optional: true
      detail: unmodelled_amount_detail
      advice: The tables count lives, and the reserve weighs them by their amounts.

  - type: expect_column_max_to_be_between
    description: No effect of seniority is left out of the rates (effect on the reserve).
    kwargs: {column: unmodelled_seniority, max_value: 0.02}
    severity: warning
    meta:
      name: unmodelled_seniority
      table: work/unmodelled_totals
      threshold: max_value
      share: true
      optional: true
      detail: unmodelled_seniority_detail
      advice: The lives in force do not have the seniority of those on which the tables rest.

  - type: expect_column_max_to_be_between
    description: No effect of another column is left out of the rates (effect on the reserve).
    kwargs: {column: unmodelled_column, max_value: 0.02}
    severity: warning
    meta:
      name: unmodelled_column
      table: work/unmodelled_totals
      threshold: max_value
      share: true
      optional: true
      detail: unmodelled_column_detail
      advice: The lives in force do not have the mix of those on which the tables rest.

  - type: expect_column_max_to_be_between
    description: The residuals could be tested.
    kwargs: {column: failures, max_value: 0}
    severity: warning
    meta:
      name: residuals_tested
      table: work/unmodelled_totals
      detail: failure
      advice: The other figures stand, but nothing says whether the rates leave out a trend, an amount or seniority.
