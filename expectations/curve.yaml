# Judges whether the discount curves suit the valuation's date and regime, and whether their rates are plausible.
name: curve
expectations:
  - type: expect_column_max_to_be_between
    description: The curve is dated on the day of the valuation (days apart).
    kwargs: {column: days_apart, max_value: 0}
    severity: critical
    meta:
      name: curve_date
      table: work/curve_totals
      threshold: max_value
      advice: Give the curve of the valuation date, or waive this check and say why.

  - type: expect_column_max_to_be_between
    description: The curve's date can be compared with the valuation's.
    kwargs: {column: undated, max_value: 0}
    severity: warning
    meta:
      name: curve_dated
      table: work/curve_totals
      advice: State a table's date as valuation.discount.date. The valuation's must be a date too.

  - type: expect_column_max_to_be_between
    description: The locked-in curve has a date from which it is rolled forward.
    kwargs: {column: locked_in_undated, max_value: 0}
    severity: warning
    meta:
      name: locked_in_dated
      table: work/curve_totals
      advice: >-
        Its maturities are counted from the valuation date. State the curve's own date as valuation.locked_in.date.
        The valuation's must be a date too.

  - type: expect_column_max_to_be_between
    description: The curve is extrapolated by the method of the valuation's regime.
    kwargs: {column: other_regime, max_value: 0}
    severity: critical
    meta:
      name: curve_regime
      table: work/curve_totals
      advice: >-
        Give a curve published under that regime. For the method of 2027 on an earlier curve, give llfr or weights
        in valuation.discount.extrapolation.

  - type: expect_column_max_to_be_between
    description: The illustrative curve is not used.
    kwargs: {column: illustrative, max_value: 0}
    severity: info
    meta:
      name: curve_illustrative
      table: work/curve_totals
      advice: It is made up. For a real closing, give the curve of the valuation date.

  - type: expect_column_values_to_be_between
    description: Every discount factor is positive and finite.
    kwargs: {column: factor, min_value: 1.0e-300, max_value: 1.0e+300}
    severity: critical
    meta: {name: discount_factors, table: tables/discount_factors, fixed: true, of: months, identify: [curve, month]}

  - type: expect_column_values_to_be_between
    description: Every spot rate, between the given maturities too, lies between −20% and 50%.
    kwargs: {column: rate, min_value: -0.2, max_value: 0.5}
    severity: critical
    meta:
      name: spot_rates
      table: tables/discount_factors
      fixed: true
      of: months
      identify: [curve, month]
      advice: Smith-Wilson swings between close maturities whose rates differ. Check the table.
