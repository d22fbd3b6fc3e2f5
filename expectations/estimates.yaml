# Checks that the curves and crude rates are valid probabilities, and that enough data lies behind them.
# The optional checks judge only the experience that the study uses, and are left out if it uses none.
name: estimates
expectations:
  - type: expect_column_max_to_be_between
    description: Transition probabilities sum to 1.
    kwargs: {column: probability_gap, max_value: 1.0e-9}
    severity: critical
    meta: {name: probability_gap, table: work/estimates_totals, threshold: max_value, fixed: true}

  - type: expect_column_max_to_be_between
    description: Probabilities lie inside their intervals, and intervals between 0 and 1.
    kwargs: {column: out_of_range, max_value: 0}
    severity: critical
    meta: {name: out_of_range, table: work/estimates_totals, threshold: max_value, fixed: true}

  - type: expect_column_max_to_be_between
    description: The tables hold some of the exposure.
    kwargs: {column: exposure_in_tables, min_value: 0, strict_min: true}
    severity: critical
    meta:
      name: tables_filled
      optional: true
      table: work/estimates_totals
      fixed: true
      share: true
      advice: No stay is observed between the breaks. Check each state's clock, unit and breaks.

  - type: expect_column_max_to_be_between
    description: The breaks cover most of the exposure.
    kwargs: {column: exposure_in_tables, min_value: 0.9}
    severity: warning
    meta:
      name: exposure_in_tables
      optional: true
      table: work/estimates_totals
      threshold: min_value
      share: true
      advice: Time before a table's first break or after its last is in the curves, but not in the rates.

  - type: expect_column_max_to_be_between
    description: Few cells have a tiny or emptied risk set.
    kwargs: {column: thin_cells, max_value: 0.1}
    severity: warning
    meta:
      name: thin_rates
      optional: true
      table: work/estimates_totals
      threshold: max_value
      share: true
      advice: They are flagged in crude_rates. Wider cells or fewer segments give steadier rates.

  - type: expect_column_values_to_be_between
    description: Every allowed transition is seen.
    kwargs: {column: events, min_value: 1}
    severity: warning
    meta:
      name: transitions_seen
      optional: true
      table: work/transition_events
      of: transitions
      identify: [segment, state, to]
      advice: A transition that nobody made has an estimated intensity of zero.
