# Flags data that is doubtful but possible. No row is set aside: quality/flags.csv lists those that a rule names.
# A rule that an extract cannot break has no column in the totals, and is not reported as met.
name: quality
expectations:
  - type: expect_column_max_to_be_between
    description: Lives, stays, events and exposure add up from the extract to the counts.
    kwargs: {column: balance_gap, max_value: 1.0e-5}
    severity: critical
    meta: {name: balance_gap, table: work/quality_totals, threshold: max_value, fixed: true}

  - type: expect_column_max_to_be_between
    description: Exits are recorded over the whole time that is counted as exposure.
    kwargs: {column: window_needed, max_value: 0}
    severity: warning
    meta:
      <<: &flag {table: work/quality_totals, threshold: max_value, optional: true, rule: flag}
      name: window_needed
      criterion: complete
      detail: window_needed_detail
      advice: >-
        The extract seems to hold only stays that were still running then, so earlier days dilute every rate. Set
        data.observed.from to the day from which exits were kept.

  - type: expect_column_max_to_be_between
    description: The extract also holds the lives that have left the book.
    kwargs: {column: in_force_only, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: in_force_only
      criterion: complete
      detail: in_force_only_detail
      advice: >-
        The extract seems to hold only the lives that are still in force, were lately, or have claimed. Deaths and lapses are then too
        few, and the reserve can be far too high. Add the lives that have left, with their exits and their claims. Or
        set data.observed.from to the day from which they were kept, or take these exits from basis.sources.

  - type: expect_column_max_to_be_between
    description: Exits on an anniversary are in the cell that it ends.
    kwargs: {column: exits_on_anniversaries, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: exits_on_anniversaries
      criterion: appropriate
      detail: exits_on_anniversaries_detail
      advice: >-
        Years of 365.25 days put these exits just after a break, in the next cell or outside the table. Set
        data.durations: anniversaries.

  - type: expect_column_max_to_be_between
    description: The data covers enough years.
    kwargs: {column: short_history, min_value: 5}
    severity: warning
    meta:
      <<: *flag
      name: short_history
      criterion: complete
      threshold: min_value

  - type: expect_column_max_to_be_between
    description: Most cells of the tables are crossed by enough stays.
    kwargs: {column: thin_cells, max_value: 0.25}
    severity: warning
    meta:
      <<: *flag
      name: thin_cells
      criterion: appropriate
      share: true
      detail: thin_cells_detail
      advice: Take wider cells, a shorter range or fewer segments.

  - type: expect_column_max_to_be_between
    description: Each transition is seen often enough to be estimated.
    kwargs: {column: few_events, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: few_events
      criterion: appropriate
      detail: few_events_detail

  - type: expect_column_max_to_be_between
    description: The tables hold nearly all the exits of each transition.
    kwargs: {column: exits_outside_tables, max_value: 0.05}
    severity: warning
    meta:
      <<: *flag
      name: exits_outside_tables
      criterion: appropriate
      share: true
      detail: exits_outside_tables_detail
      advice: An exit up to a table's first break or after its last is in no rate. Widen the state's breaks.

  - type: expect_column_max_to_be_between
    description: Few exits fall where a closure stands in for the experience.
    kwargs: {column: exits_under_closure, max_value: 0.05}
    severity: info
    meta:
      <<: *flag
      name: exits_under_closure
      criterion: appropriate
      share: true
      detail: exits_under_closure_detail
      advice: An exit up to a table's first break or after its last is in no rate. Widen the state's breaks.

  - type: expect_column_max_to_be_between
    description: A life's stays follow on without a gap.
    kwargs: {column: gap, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: gap
      criterion: complete
      share: true
      detail: gap_detail

  - type: expect_column_max_to_be_between
    description: A move to a state with exits is followed by a stay in it.
    kwargs: {column: missing_next_stay, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: missing_next_stay
      criterion: complete
      share: true
      detail: missing_next_stay_detail
      advice: An open claim may be missing from the reserve.

  - type: expect_column_max_to_be_between
    description: Claims with no exit run to the end of the data.
    kwargs: {column: censored_early, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: censored_early
      criterion: complete
      share: true
      detail: censored_early_detail
      advice: >-
        If these claims in fact ended, the exit rates are too low. If they are open, the reserve leaves them out.

  - type: expect_column_max_to_be_between
    description: The start of each stay is known.
    kwargs: {column: unknown_entry, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: unknown_entry
      criterion: complete
      share: true
      detail: unknown_entry_detail
      advice: Durations count from the first snapshot, so they are too short. Name the column of `entered`.

  - type: expect_column_max_to_be_between
    description: The state changes between two snapshots by an allowed exit.
    kwargs: {column: unseen_transition, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: unseen_transition
      criterion: complete
      share: true
      detail: unseen_transition_detail
      advice: The stay is censored at its last snapshot, so the crude rates miss these moves.

  - type: expect_column_max_to_be_between
    description: Segments and covariates are filled in.
    kwargs: {column: blank_covariate, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: blank_covariate
      criterion: complete
      share: true
      detail: blank_covariate_detail

  - type: expect_column_max_to_be_between
    description: The columns that the study does not use are mostly filled in.
    kwargs: {column: sparse_column, max_value: 0.2}
    severity: info
    meta:
      <<: *flag
      name: sparse_column
      criterion: complete
      share: true
      detail: sparse_column_detail

  - type: expect_column_max_to_be_between
    description: Ages at entry are plausible.
    kwargs: {column: unusual_age, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: unusual_age
      criterion: accurate
      share: true
      detail: unusual_age_detail

  - type: expect_column_max_to_be_between
    description: A life has one date of birth.
    kwargs: {column: birth_varies, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: birth_varies
      criterion: accurate
      share: true
      detail: birth_varies_detail

  - type: expect_column_max_to_be_between
    description: Amounts are plausible.
    kwargs: {column: unusual_amount, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: unusual_amount
      criterion: accurate
      share: true
      detail: unusual_amount_detail

  - type: expect_column_max_to_be_between
    description: No claim lasts over twice as long as its table.
    kwargs: {column: very_long_stay, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: very_long_stay
      criterion: appropriate
      share: true
      detail: very_long_stay_detail

  - type: expect_column_max_to_be_between
    description: A stay that is split over several rows keeps its duration.
    kwargs: {column: restarted_duration, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: restarted_duration
      criterion: accurate
      share: true
      detail: restarted_duration_detail
      advice: Name the column of `entered`, which should be the same in each row.

  - type: expect_column_max_to_be_between
    description: No two rows are the same in every cell.
    kwargs: {column: identical_rows, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: identical_rows
      criterion: accurate
      share: true
      detail: identical_rows_detail
      advice: Without an identifier they may be different lives, so all are kept.

  - type: expect_column_max_to_be_between
    description: No man's claim is for a pregnancy.
    kwargs: {column: sex_and_cause, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: sex_and_cause
      criterion: accurate
      share: true
      detail: sex_and_cause_detail

  - type: expect_column_max_to_be_between
    description: No claim is reported before it began.
    kwargs: {column: reported_early, max_value: 0}
    severity: warning
    meta:
      <<: *flag
      name: reported_early
      criterion: accurate
      share: true
      detail: reported_early_detail

  - type: expect_column_max_to_be_between
    description: Dates do not pile up on one day of the year.
    kwargs: {column: heaped_dates, max_value: 0.02}
    severity: warning
    meta:
      <<: *flag
      name: heaped_dates
      criterion: accurate
      share: true
      detail: heaped_dates_detail
      advice: They may be default values, or rows cut at each year's end.

  - type: expect_column_max_to_be_between
    description: Past years hold what they held in the previous extract.
    kwargs: {column: restated_history, max_value: 0.02}
    severity: warning
    meta:
      <<: *flag
      name: restated_history
      criterion: accurate
      share: true
      detail: restated_history_detail

  - type: expect_column_max_to_be_between
    description: Crude rates are close to those of the previous extract.
    kwargs: {column: drift, max_value: 0.1}
    severity: warning
    meta:
      <<: *flag
      name: drift
      criterion: appropriate
      share: true
      detail: drift_detail
