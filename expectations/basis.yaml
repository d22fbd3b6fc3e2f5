# Judges the basis before it is valued: its sources, and the range of its intensities.
name: basis
expectations:
  - type: expect_column_values_to_be_null
    description: Every model and reference that the basis names gives usable rates.
    kwargs: {column: problem}
    severity: critical
    meta:
      name: basis_sources
      table: work/basis_sources
      fixed: true
      of: sources
      identify: [source, problem]
      advice: Simplify the model, match the state's breaks to the reference, or take the rates from elsewhere.

  - type: expect_column_max_to_be_between
    description: No panel or Weibull model in the basis is far from what was observed.
    kwargs: {column: misfit, max_value: 0.1}
    severity: critical
    meta:
      name: basis_misfit
      table: work/basis_totals
      threshold: max_value
      share: true
      advice: Add covariates or breaks to the model, or keep the experience table.

  - type: expect_column_max_to_be_between
    description: Rates by attained age are read at each life's own age (step in months).
    kwargs: {column: age_step, max_value: 1}
    severity: warning
    meta:
      name: basis_age_step
      table: work/basis_totals
      threshold: max_value
      optional: true
      advice: >-
        A finer table would be too large, so ages at entry are rounded to this step. Narrow the state's breaks or
        entry_ages, or put it on the clock age.

  - type: expect_column_max_to_be_between
    description: No fitted trend that the basis projects is too steep to last (change in a year).
    kwargs: {column: fitted_trend, max_value: 0.1}
    severity: warning
    meta:
      name: basis_fitted_trend
      table: work/basis_totals
      threshold: max_value
      share: true
      optional: true
      advice: >-
        The table assumptions gives each trend. Few events or a delay in recording can make one steep.
        Shorten the horizon, or state a yearly_change.

  - type: expect_column_max_to_be_between
    description: No reference ends early, or is held level where the closure asks for a trend.
    kwargs: {column: short_references, max_value: 0}
    severity: warning
    meta:
      name: basis_short_references
      table: work/basis_totals
      threshold: max_value
      optional: true
      detail: short_references_names
      advice: >-
        The closure carries them on from their last rate, as the table assumptions shows. Check that the file is whole.
        If it is, end the state's breaks where it ends. A life table should reach age 100 or the contract's end_age.
        Where extend is named, it holds the last rate in place of the closure's trend. Remove it to follow the trend.

  - type: expect_column_max_to_be_between
    description: Every segment that a law, a reference or a scale names is in the data.
    kwargs: {column: unused_entries, max_value: 0}
    severity: warning
    meta:
      name: basis_unused_entries
      table: work/basis_totals
      threshold: max_value
      optional: true
      detail: unused_entries_names
      advice: >-
        No life takes these entries. If some should, check their spelling, and that segments.columns lists their column.

  - type: expect_column_values_to_be_between
    description: No intensity of the basis is negative or infinite.
    kwargs: {column: intensity, min_value: 0, max_value: 1.0e+300}
    severity: critical
    meta: {name: basis_in_range, table: tables/basis, fixed: true, of: cells, identify: [segment, state, to, x]}
