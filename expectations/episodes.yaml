# On the data. A check with `rule` is the share of rows that break the SQL rule of that name.
name: episodes
expectations:
  - type: expect_column_max_to_be_between
    description: Few rows are in quarantine.
    kwargs: {column: quarantined_share, max_value: 0.05}
    severity: critical
    meta:
      name: quarantined_share
      table: work/episodes_totals
      threshold: max_value
      share: true
      advice: >-
        See quality/quarantine.csv for each row and its rule. Mend the extract or the study, or raise
        gates.checks.quarantined_share.threshold.

  - type: expect_column_max_to_be_between
    description: Every row is used, quarantined or outside the window.
    kwargs: {column: rows_unaccounted, max_value: 0}
    severity: critical
    meta: {name: rows_unaccounted, table: work/episodes_totals, threshold: max_value, fixed: true}

  - type: expect_column_max_to_be_between
    description: Some rows are left to study.
    kwargs: {column: rows_used, min_value: 1}
    severity: critical
    meta:
      name: rows_used
      table: work/episodes_totals
      threshold: min_value
      fixed: true
      advice: Check data.observed against the dates in the extract, and quality/quarantine.csv.

  - type: expect_column_max_to_be_between
    description: Dates and numbers can be read.
    kwargs: {column: unreadable_value, max_value: 0}
    severity: warning
    meta: {name: unreadable_value, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: Each row has its identifier and its state.
    kwargs: {column: missing_value, max_value: 0}
    severity: warning
    meta: {name: missing_value, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: Each stay has the dates that it needs.
    kwargs: {column: missing_date, max_value: 0}
    severity: warning
    meta: {name: missing_date, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: States are the study's, or are recoded to them.
    kwargs: {column: unknown_code, max_value: 0}
    severity: warning
    meta: {name: unknown_code, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: Transitions are among the allowed exits.
    kwargs: {column: forbidden_transition, max_value: 0}
    severity: warning
    meta: {name: forbidden_transition, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: No stay is observed before it began.
    kwargs: {column: start_before_entered, max_value: 0}
    severity: warning
    meta: {name: start_before_entered, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: No stay stops before it starts.
    kwargs: {column: stop_before_start, max_value: 0}
    severity: warning
    meta: {name: stop_before_start, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: No stay stops as it starts.
    kwargs: {column: same_day, max_value: 0}
    severity: warning
    meta: {name: same_day, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: Ages are between 0 and 125.
    kwargs: {column: impossible_age, max_value: 0}
    severity: warning
    meta: {name: impossible_age, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: No amount is negative.
    kwargs: {column: amount_out_of_range, max_value: 0}
    severity: warning
    meta: {name: amount_out_of_range, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: No row repeats another of the same life.
    kwargs: {column: duplicate, max_value: 0}
    severity: warning
    meta: {name: duplicate, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: A life's stays do not overlap.
    kwargs: {column: overlap, max_value: 0}
    severity: warning
    meta: {name: overlap, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}

  - type: expect_column_max_to_be_between
    description: Each stay is in the state that the one before it led to.
    kwargs: {column: broken_chain, max_value: 0}
    severity: warning
    meta: {name: broken_chain, table: work/episodes_totals, threshold: max_value, share: true, rule: quarantine}
