# Checks that each triangle is complete and adds up, and tests what the chain ladder and its bootstrap assume.
name: triangles
expectations:
  - type: expect_column_max_to_be_between
    description: Every claim is in one cell, and the ultimates are the latest values times the factors.
    kwargs: {column: gap, max_value: 1.0e-9}
    severity: critical
    meta: {name: triangle_adds_up, table: work/triangle_totals, threshold: max_value, fixed: true}

  - type: expect_column_values_to_be_between
    description: Every origin is known on the latest diagonal.
    kwargs: {column: stale_origins, max_value: 0}
    severity: critical
    meta:
      name: latest_diagonal_known
      table: tables/triangle_checks
      threshold: max_value
      of: triangles
      identify: [triangle, stale_origins]
      advice: Fill in the blank cells, or check 'step', 'origin_step', 'date' and 'blanks'. If this is waived, past development is counted as still to come.

  - type: expect_column_values_to_be_between
    description: No origin that is still developing stands at zero.
    kwargs: {column: empty_origins, max_value: 0}
    severity: warning
    meta:
      name: recent_origins_have_claims
      table: tables/triangle_checks
      threshold: max_value
      of: triangles
      identify: [triangle, empty_origins]
      advice: "The chain ladder gives such an origin no late claims. Take a longer step, or 'method: cape_cod'."

  - type: expect_column_values_to_be_between
    description: The chain ladder feeds the reserve only if its latest origins have claims to develop (share of the late claims in those that do not).
    kwargs: {column: unseen_share, max_value: 0.05}
    severity: critical
    meta:
      name: latest_origins_mature
      table: tables/triangle_checks
      optional: true
      threshold: max_value
      of: triangles
      identify: [triangle, unseen_share]
      advice: >-
        The latest origins are empty or too young, so the late reserve would lack their claims. Give the triangle
        'method: cape_cod' or 'method: bornhuetter_ferguson', or write 'late_claims: {method: exposure}'. If nothing was
        covered in those periods, give the triangle an 'exposure' that is 0 for them.

  - type: expect_column_values_to_be_between
    description: Every origin's exposure is in the same unit (largest jump from one origin to the next, as a multiple).
    kwargs: {column: exposure_jump, max_value: 10}
    severity: critical
    meta:
      name: exposure_in_one_unit
      table: tables/triangle_checks
      optional: true
      threshold: max_value
      of: triangles
      identify: [triangle, jump_origin, exposure_jump]
      advice: >-
        Compare the exposure of that origin with the one before. Look for thousands, or for a point that was meant to
        separate them.

  - type: expect_column_values_to_be_between
    description: Claims follow the exposure from one origin to the next (largest jump, as a multiple).
    kwargs: {column: exposure_jump, max_value: 2}
    severity: warning
    meta:
      name: exposure_follows_claims
      table: tables/triangle_checks
      optional: true
      threshold: max_value
      of: triangles
      identify: [triangle, jump_origin, exposure_jump]
      advice: >-
        Check that the exposure of that origin and of the one before each cover one whole origin period. If they do, one
        ratio does not suit all origins.

  - type: expect_column_values_to_be_between
    description: An origin that is not over has the exposure of its whole period.
    kwargs: {column: exposure_shortfall, max_value: 0.5}
    severity: warning
    meta:
      name: last_exposure_whole
      table: tables/triangle_checks
      optional: true
      threshold: max_value
      of: triangles
      identify: [triangle, exposure_shortfall]
      advice: >-
        The last exposure looks like that to date, but the factors develop a whole origin. Give what is expected for the
        whole period, or take a shorter 'origin_step'.

  - type: expect_column_values_to_be_between
    description: The prior ratio is of the size that the triangle shows (multiple, beyond chance).
    kwargs: {column: prior_multiple, max_value: 3}
    severity: critical
    meta:
      name: prior_in_same_unit
      table: tables/triangle_checks
      optional: true
      threshold: max_value
      of: triangles
      identify: [triangle, prior_multiple]
      advice: >-
        Write a loss ratio of 70% as 0.7, and give 'prior_ratio' for one unit of the exposure, which is a year at risk
        if the study gives none.

  - type: expect_column_values_to_be_between
    description: The ratio of claims to exposure that is applied suits the latest origins (relative gap, beyond chance).
    kwargs: {column: ratio_gap, max_value: 0.05}
    severity: warning
    meta:
      name: ratio_suits_origins
      table: tables/triangle_checks
      optional: true
      threshold: max_value
      of: triangles
      identify: [triangle, recent_ratio, ratio_gap]
      advice: >-
        The reserve is off by about as much, and its standard error does not allow for that. Bring the exposure to
        today's level of claims, leave out the oldest origins, or give Bornhuetter-Ferguson a 'prior_ratio' nearer to
        recent_ratio.

  - type: expect_column_values_to_be_between
    description: Development has ended by the last column, or there is a tail (last factor).
    kwargs: {column: last_factor, max_value: 1.01}
    severity: warning
    meta:
      name: triangle_runs_off
      table: tables/triangle_checks
      threshold: max_value
      of: triangles
      identify: [triangle, last_factor]
      advice: Add a 'tail'.

  - type: expect_column_values_to_be_between
    description: Mack's test finds no calendar effect (p-value).
    kwargs: {column: calendar_p, min_value: 0.01}
    severity: warning
    meta:
      name: calendar_effect
      table: tables/triangle_checks
      threshold: min_value
      of: triangles
      identify: [triangle, calendar_p]
      advice: Reporting or payment has changed pace. Try a 'window', or exclude the diagonals at fault.

  - type: expect_column_values_to_be_between
    description: Each development is proportional to the one before it (p-value).
    kwargs: {column: linearity_p, min_value: 0.01}
    severity: info
    meta:
      name: link_linearity
      table: tables/triangle_checks
      threshold: min_value
      of: triangles
      identify: [triangle, linearity_p]
      advice: See intercept_p in development_factors. The chain ladder overreacts to the latest values there, as it does with any steady flow of claims.

  - type: expect_column_values_to_be_between
    description: Residuals are alike in every calendar period (p-value).
    kwargs: {column: residual_calendar_p, min_value: 0.01}
    severity: warning
    meta:
      name: residual_calendar
      table: tables/triangle_checks
      threshold: min_value
      of: triangles
      identify: [triangle, residual_calendar_p]
      advice: Try a 'window'.

  - type: expect_column_values_to_be_between
    description: Residuals keep one spread, whatever the size of the cell (p-value).
    kwargs: {column: residual_spread_p, min_value: 0.01}
    severity: info
    meta:
      name: residual_spread
      table: tables/triangle_checks
      threshold: min_value
      of: triangles
      identify: [triangle, residual_spread_p]
      advice: The bootstrap uses one scale for all cells. Compare it with Mack's error.

  - type: expect_column_values_to_be_between
    description: Nearly every bootstrap draw gave usable factors (share dropped).
    kwargs: {column: degenerate_share, max_value: 0.01}
    severity: warning
    meta:
      name: degenerate_draws
      table: tables/triangle_checks
      threshold: max_value
      of: triangles
      identify: [triangle, degenerate_share]
      advice: The triangle is too thin for the bootstrap, whose quantiles should not be used. Take a longer step.

  - type: expect_column_values_to_be_between
    description: The bootstrap's mean is near the chain ladder (relative gap, beyond simulation error).
    kwargs: {column: bootstrap_gap, max_value: 0.05}
    severity: warning
    meta:
      name: bootstrap_centred
      table: tables/triangle_checks
      threshold: max_value
      of: triangles
      identify: [triangle, bootstrap_gap]
      advice: The triangle is too thin for the bootstrap. Take a longer step.

  - type: expect_column_values_to_be_between
    description: No factor of a triangle of counts is below 1.
    kwargs: {column: lowest_count_factor, min_value: 0.999}
    severity: warning
    meta:
      name: counts_do_not_fall
      table: tables/triangle_checks
      threshold: min_value
      of: triangles
      identify: [triangle, lowest_count_factor]
      advice: Claims were withdrawn, or a cell is wrong. Look for a negative increment in tables/triangles, and exclude its link.

  - type: expect_column_values_to_be_between
    description: Each of the study's claims has a report date, on or after the day it occurred.
    kwargs: {column: dated, min_value: 1}
    severity: critical
    meta:
      name: report_dates
      table: work/undated_claims
      of: such claims
      identify: [row]
      advice: Correct them. If this is waived, they are valued but stay out of the triangle.
