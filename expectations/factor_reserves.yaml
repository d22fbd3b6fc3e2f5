# Checks the reserve without the rating factors.
name: factor_reserves
expectations:
  - type: expect_column_values_to_be_between
    description: The reserve without each rating factor is finite.
    kwargs: {column: best_estimate, min_value: -1.0e+300, max_value: 1.0e+300}
    severity: warning
    meta: {name: factor_reserves_finite, table: tables/factor_reserves, fixed: true, of: terms, identify: [state, effect]}
