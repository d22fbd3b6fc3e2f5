# Checks that the graduated rates are valid, and tests each table against its experience.
name: smoothing
expectations:
  - type: expect_column_max_to_be_between
    description: The exits from a state never sum past 1.
    kwargs: {column: exits_sum, max_value: 1}
    severity: critical
    meta: {name: exits_sum, table: work/smoothing_totals, threshold: max_value, fixed: true}

  - type: expect_column_max_to_be_between
    description: Intensities are finite and not negative.
    kwargs: {column: invalid_rates, max_value: 0}
    severity: critical
    meta: {name: invalid_rates, table: work/smoothing_totals, threshold: max_value, fixed: true}

  - type: expect_column_max_to_be_between
    description: No smoothed rate had to be brought back into range.
    kwargs: {column: repaired_cells, max_value: 0}
    severity: warning
    meta:
      name: repaired_cells
      table: work/smoothing_totals
      threshold: max_value
      advice: They are marked in smoothed_rates. The method whittaker_poisson cannot leave the range.

  - type: expect_column_values_to_be_between
    description: No table expects far fewer events than were seen (actual over expected).
    kwargs: {column: actual_to_expected, max_value: 1.1}
    severity: warning
    meta: {name: events_not_understated, table: work/used_graduations, threshold: max_value, of: tables, identify: [segment, state, to, entry_age]}

  - type: expect_column_values_to_be_between
    description: No table expects far more events than were seen (actual over expected).
    kwargs: {column: actual_to_expected, min_value: 0.9}
    severity: warning
    meta: {name: events_not_overstated, table: work/used_graduations, threshold: min_value, of: tables, identify: [segment, state, to, entry_age]}

  - type: expect_column_values_to_be_between
    description: The chi-square test accepts each table (p-value).
    kwargs: {column: chi_square_p, min_value: 0.001}
    severity: warning
    meta: {name: chi_square, table: work/used_graduations, threshold: min_value, of: tables, identify: [segment, state, to, entry_age]}

  - type: expect_column_values_to_be_between
    description: The Kolmogorov-Smirnov test accepts each table (p-value).
    kwargs: {column: kolmogorov_smirnov_p, min_value: 0.001}
    severity: warning
    meta: {name: kolmogorov_smirnov, table: work/used_graduations, threshold: min_value, of: tables, identify: [segment, state, to, entry_age]}

  - type: expect_column_values_to_be_between
    description: Crude rates fall on both sides of each table (p-value).
    kwargs: {column: signs_p, min_value: 0.001}
    severity: warning
    meta: {name: signs, table: work/used_graduations, threshold: min_value, of: tables, identify: [segment, state, to, entry_age]}

  - type: expect_column_values_to_be_between
    description: Residuals change sign as often as chance would have them (p-value).
    kwargs: {column: runs_p, min_value: 0.001}
    severity: warning
    meta: {name: runs, table: work/used_graduations, threshold: min_value, of: tables, identify: [segment, state, to, entry_age]}

  - type: expect_column_values_to_be_between
    description: Most smoothed rates lie inside the crude intervals.
    kwargs: {column: share_inside, min_value: 0.8}
    severity: warning
    meta: {name: share_inside, table: work/used_graduations, threshold: min_value, of: tables, identify: [segment, state, to, entry_age]}

  - type: expect_column_values_to_be_between
    description: Each table explains much of the spread of its crude rates (R²).
    kwargs: {column: r_squared, min_value: 0.5}
    severity: info
    meta: {name: r_squared, table: work/used_graduations, threshold: min_value, of: tables, identify: [segment, state, to, entry_age]}

  - type: expect_column_max_to_be_between
    description: Every table with experience could be graduated.
    kwargs: {column: left_out, max_value: 0}
    severity: info
    meta:
      name: tables_not_graduated
      table: work/smoothing_totals
      advice: Those left out have too few data, and the basis takes all their rates from elsewhere.

  - type: expect_column_values_to_be_between
    description: The relativities of the rating factors are finite and above 0.
    kwargs: {column: invalid, max_value: 0}
    severity: critical
    meta: {name: invalid_factors, table: work/factor_checks, optional: true, threshold: max_value, fixed: true, of: terms, identify: [state, to, effect]}

  - type: expect_column_values_to_be_between
    description: The choice of the rating factors' smoothing parameters converged.
    kwargs: {column: unsettled, max_value: 0}
    severity: warning
    meta:
      name: factors_converged
      table: work/factor_checks
      optional: true
      threshold: max_value
      of: terms
      identify: [state, to, effect]
      advice: The fit holds the last ones tried. Give h, or drop a term.

  - type: expect_column_values_to_be_between
    description: Whether a rating factor is blank does not depend on what later happened to the life.
    kwargs: {column: blank_gap, max_value: 2}
    severity: warning
    meta:
      name: blank_factors
      table: work/factor_checks
      optional: true
      threshold: max_value
      of: terms
      identify: [state, to, effect]
      advice: >-
        The lives for which this column is blank take this exit far less or far more often than the rest, as when a
        column is filled in at a claim. The blanks would then be valued as if they could hardly ever claim. Fill the
        column in as it stood at subscription, or drop the term. If a blank stands for a real class, give it a name.

  - type: expect_column_values_to_be_between
    description: Each level of a rating factor has the share of the latest exits that its open stays suggest.
    kwargs: {column: exit_shortfall, max_value: 1.5}
    severity: warning
    meta:
      name: recoded_factors
      table: work/factor_checks
      optional: true
      threshold: max_value
      of: terms
      identify: [state, to, effect]
      advice: >-
        The column is probably changed when a stay ends, as when a diagnosis is coded at closure. The open stays then
        sit in a level that few seem to leave, and the reserve can be far too high. Give the column as it stood when
        each stay began, or drop the term. A trend in the calendar does not mend it. If the level is only new, waive
        this check.

  - type: expect_column_values_to_be_between
    description: No rating factor multiplies or divides a rate by an implausible number.
    kwargs: {column: widest, max_value: 10}
    severity: warning
    meta:
      name: large_relativities
      table: work/factor_checks
      optional: true
      threshold: max_value
      of: terms
      identify: [state, to, effect]
      advice: Look for a wrong value in the column, or a level that is only recorded after the exit. A straight line runs on to the furthest life, and smooth() does not.

  - type: expect_column_values_to_be_between
    description: Each rating factor can be told from the table's own axes and from the other factors (share of its variance).
    kwargs: {column: own_share, min_value: 0.05}
    severity: warning
    meta:
      name: confounded_factors
      table: work/factor_checks
      optional: true
      threshold: min_value
      of: terms
      identify: [state, to, effect]
      advice: The data do not say which of them moves the rates. Drop one.
