# Checks on the late and the pending claims.
name: late_claims
expectations:
  - type: expect_column_max_to_be_between
    description: The discounted cash flows of late and pending claims add up to their reserve.
    kwargs: {column: cash_flow_gap, max_value: 1.0e-6}
    severity: critical
    meta:
      name: late_cash_flows
      table: work/late_totals
      threshold: max_value
      fixed: true

  - type: expect_column_max_to_be_between
    description: Late and pending claims stay within the basis while anything is due.
    kwargs: {column: outside_basis, max_value: 0.0001}
    severity: critical
    meta:
      name: late_inside_basis
      table: work/late_totals
      threshold: max_value
      share: true
      advice: Extend the breaks of the claim states, or give them a closure.

  - type: expect_column_max_to_be_between
    description: No claim is both in the extract and reported after the triangle ends.
    kwargs: {column: counted_twice, max_value: 0}
    severity: critical
    meta:
      name: late_counted_once
      table: work/late_totals
      threshold: max_value
      advice: It would be valued as known and again as late. Set the triangle's 'date' to that of the extract.

  - type: expect_column_max_to_be_between
    description: Origins with a negative number of late claims, taken as having none, weigh little.
    kwargs: {column: negative_late, max_value: 0.01}
    severity: warning
    meta:
      name: late_counts_positive
      table: work/late_totals
      threshold: max_value
      share: true
      advice: More late claims are valued than the triangle's total. Exclude the links that fall.

  - type: expect_column_min_to_be_between
    description: The mix rests on enough known claims.
    kwargs: {column: mix_claims, min_value: 30}
    severity: warning
    meta:
      name: late_mix_size
      table: work/late_totals
      optional: true
      threshold: min_value
      advice: Raise late_claims.mix_months.

  - type: expect_column_max_to_be_between
    description: The basis has an incidence for the exposure from which late claims are counted.
    kwargs: {column: unrated_exposure, max_value: 0.01}
    severity: critical
    meta:
      name: late_exposure_rated
      table: work/late_totals
      optional: true
      threshold: max_value
      share: true
      advice: That exposure gives no late claim. Extend the breaks of the active states, and fill in their factors.

  - type: expect_column_min_to_be_between
    description: The delay to notification rests on enough known claims.
    kwargs: {column: delay_claims, min_value: 30}
    severity: warning
    meta:
      name: late_delay_size
      table: work/late_totals
      optional: true
      threshold: min_value
      advice: State the delay in data.recording_delays.

  - type: expect_column_max_to_be_between
    description: Most claims have the date of report from which the delay to notification is estimated.
    kwargs: {column: undated_claims, max_value: 0.1}
    severity: warning
    meta:
      name: late_delay_dated
      table: work/late_totals
      optional: true
      threshold: max_value
      share: true
      advice: The others are taken to have the same delay. Fill their dates in, or state it in data.recording_delays.

  - type: expect_column_max_to_be_between
    description: The last months have the known claims that the delay and the incidence expect (gap beyond chance, as a share of the unknown claims).
    kwargs: {column: known_against_expected, max_value: 0.05}
    severity: warning
    meta:
      name: late_as_expected
      table: work/late_totals
      optional: true
      threshold: max_value
      share: true
      advice: >-
        The delay to notification or the incidence is not that of the last months, so the number of late claims is off
        too. State today's delay in data.recording_delays, or add calendar to the active state's factors. A reference
        table, an adjustment or a season can also be the cause.

  - type: expect_column_min_to_be_between
    description: What the policies do not say of a late claim is taken from enough known claims.
    kwargs: {column: lending_claims, min_value: 30}
    severity: warning
    meta:
      name: late_lenders
      table: work/late_totals
      optional: true
      threshold: min_value
      advice: Put the amounts, terms and factors on the policies, or raise late_claims.mix_months.

  - type: expect_column_max_to_be_between
    description: Late and pending claims are a small share of those that the incidence rates should have seen.
    kwargs: {column: incidence_missing, max_value: 0.01}
    severity: warning
    meta:
      name: incidence_complete
      table: work/late_totals
      threshold: max_value
      share: true
      advice: Recent incidence is too low, and so is the value of future cover. Raise it in basis.adjustments by the factor that the report gives.
