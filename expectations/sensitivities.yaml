# Checks the reserve under each scenario, and under the errors of the closures.
name: sensitivities
expectations:
  - type: expect_column_values_to_be_between
    description: Every scenario gives a finite reserve.
    kwargs: {column: best_estimate, min_value: -1.0e+300, max_value: 1.0e+300}
    severity: critical
    meta: {name: sensitivities_finite, table: tables/sensitivities, fixed: true, of: scenarios, identify: [scenario]}

  - type: expect_column_values_to_be_between
    description: The rates that a closure carries on rest on enough events (change in the reserve for one standard error).
    kwargs: {column: share, max_value: 0.02}
    severity: warning
    meta:
      name: thin_closure
      table: work/closure_errors
      optional: true
      threshold: max_value
      share: true
      of: transitions
      identify: [state, to, events, share]
      advice: >-
        The closure carries on the last cells, errors included. Widen the state's last cell so that it holds the later
        exits, or take the last rates from a reference table. The baseline of a Cox or Aalen model is not smoothed:
        the state's factors give like effects on a smooth one.
