# Checks that every open stay is found and valued, and that the cash flows agree with the reserves.
name: valuation
expectations:
  - type: expect_column_values_to_be_null
    description: Every open stay can be valued.
    kwargs: {column: problem}
    severity: critical
    meta:
      name: all_valued
      table: work/valued
      fixed: true
      of: open stays
      identify: [row, state, problem, note]
      advice: >-
        Correct the column or the key that is named, or widen the state's breaks, merge segments or give the state a
        closure. A term that active lives need must be on the policies. For a rate that a reference lacks before its
        last, complete its file or give it extend: true. Where a life has no relativity for a covariate of a model,
        because it is blank or has a level that the fit never saw, fill it in, or give every life one value in that
        model's basis_profile.

  - type: expect_column_values_to_be_between
    description: No life is likely to outlive the basis with benefits still to come.
    kwargs: {column: outside_basis, max_value: 0.0001}
    severity: critical
    meta:
      name: outside_basis
      table: work/valued
      threshold: max_value
      of: open stays
      identify: [row, segment, state, outside_basis, note]
      advice: >-
        What is paid beyond a table is missing from the reserve. Widen the breaks, give the state a closure, or
        limit the contract with max_duration or end_age. For a rate that a reference lacks before its last, complete
        its file or give it extend: true.

  - type: expect_column_values_to_be_between
    description: Every reserve is finite.
    kwargs: {column: best_estimate, min_value: -1.0e+300, max_value: 1.0e+300}
    severity: critical
    meta: {name: reserves_in_range, table: work/valued, fixed: true, of: open stays, identify: [row]}

  - type: expect_column_max_to_be_between
    description: The discounted cash flows sum to the reserve.
    kwargs: {column: cash_flow_gap, max_value: 1.0e-8}
    severity: critical
    meta: {name: cash_flow_gap, table: work/valuation_totals, threshold: max_value, fixed: true}

  - type: expect_column_max_to_be_between
    description: The curve reaches as far as the cash flows do.
    kwargs: {column: beyond_curve, max_value: 1.0e-6}
    severity: critical
    meta:
      name: beyond_curve
      table: work/valuation_totals
      threshold: max_value
      share: true
      advice: Give a longer curve, or an extrapolation. If this is waived, the last forward rate is carried on.

  - type: expect_column_max_to_be_between
    description: No open stay began at an age outside its table's entry ages.
    kwargs: {column: outside_entry_ages, max_value: 0}
    severity: warning
    meta:
      name: outside_entry_ages
      table: work/valuation_totals
      threshold: max_value
      advice: They are valued on the first or the last band, or on a rounded age. Widen the entry ages.

  - type: expect_column_max_to_be_between
    description: Little of the reserve is for future stays that begin outside their table's entry ages.
    kwargs: {column: future_entry_ages, max_value: 0.05}
    severity: warning
    meta:
      name: future_entry_ages
      table: work/valuation_totals
      threshold: max_value
      share: true
      advice: >-
        They are valued on the first or the last band. Widen the entry ages to those at which today's lives may enter
        the state.

  - type: expect_column_max_to_be_between
    description: Few stays are censored on the valuation date itself, one day short of being valued.
    kwargs: {column: censored_on_the_day, max_value: 0.5}
    severity: critical
    meta:
      name: censored_on_the_day
      table: work/valuation_totals
      threshold: max_value
      share: true
      advice: If they are open claims, set last_day_counts, or leave their stop blank.

  - type: expect_column_max_to_be_between
    description: No open stay is in quarantine.
    kwargs: {column: open_in_quarantine, max_value: 0}
    severity: warning
    meta:
      name: open_in_quarantine
      table: work/valuation_totals
      threshold: max_value
      advice: These stays are not in the reserve. See quality/quarantine.csv.

  - type: expect_column_max_to_be_between
    description: Some stays are open at the valuation date.
    kwargs: {column: open_stays, min_value: 1}
    severity: warning
    meta:
      name: open_stays
      table: work/valuation_totals
      threshold: min_value
      advice: The reserve is zero. Check valuation.date against the extract.

  - type: expect_column_max_to_be_between
    description: Little of the reserve is for claims still inside the deferred period.
    kwargs: {column: inside_deferred, max_value: 0.01}
    severity: critical
    meta:
      name: inside_deferred
      table: work/valuation_totals
      threshold: max_value
      share: true
      advice: >-
        They are valued as certain to outlast it, which overstates them. If the extract holds the shorter claims too,
        remove deferred_days and give the annuity a 'deferred' instead.

  - type: expect_column_max_to_be_between
    description: Little of the claims' reserve is missing for those that are too recent to be seen.
    kwargs: {column: unseen_claims, max_value: 0.01}
    severity: warning
    meta:
      name: unseen_claims
      table: work/valuation_totals
      optional: true
      threshold: max_value
      share: true
      detail: unseen_claims_rows
      advice: >-
        Claims still inside their deferred period, or not yet recorded, are in no reserve: they are neither open claims
        nor future ones. Value them as late claims.

  - type: expect_column_max_to_be_between
    description: The future cover does not rest on a factor that is known only once a claim begins.
    kwargs: {column: claim_only_factors, max_value: 0.02}
    severity: critical
    meta:
      name: claim_only_factors
      table: work/valuation_totals
      optional: true
      threshold: max_value
      share: true
      detail: claim_only_factors_rows
      advice: >-
        The active lives lack this column, so all their future claims take one level and not the claims' mix. Put it
        on the policies, or drop it from the claims' factors. To keep it for the known claims, value those alone with
        valuation.states, and the cover in a study without it.

  - type: expect_column_max_to_be_between
    description: The basis uses no experience from after the valuation date.
    kwargs: {column: later_experience, max_value: 0}
    severity: warning
    meta:
      name: later_experience
      table: work/valuation_totals
      advice: To value as one would have on that day, end data.observed there.

  - type: expect_column_max_to_be_between
    description: No claim is censored on the valuation date itself.
    kwargs: {column: one_day_short, max_value: 0}
    severity: warning
    meta:
      name: one_day_short
      table: work/valuation_totals
      threshold: max_value
      advice: These are not in the reserve. If they are open claims, set last_day_counts, or leave their stop blank.

  - type: expect_column_max_to_be_between
    description: If no stay is open, it is not because the extract stops before the valuation date.
    kwargs: {column: data_ends_early, max_value: 0}
    severity: critical
    meta:
      name: data_ends_early
      table: work/valuation_totals
      advice: These stays were still running on the extract's last day. Value on that day, or leave their stop blank.

  - type: expect_column_max_to_be_between
    description: No life is likely to reach a closure by an exit that the study does not name.
    kwargs: {column: at_closure, max_value: 0.001}
    severity: warning
    meta:
      name: at_closure
      table: work/valuation_totals
      threshold: max_value
      share: true
      detail: at_closure_rows
      advice: >-
        Such lives leave by no exit, so they get no lump sum and no later state. Name the exit in the state's
        closure.exit, or write none there.

  - type: expect_column_max_to_be_between
    description: Every open stay is in a state that its own product values.
    kwargs: {column: unvalued_state, max_value: 0}
    severity: warning
    meta:
      name: unvalued_state
      table: work/valuation_totals
      threshold: max_value
      detail: unvalued_state_rows
      advice: >-
        These stays are worth 0. If they are still covered, list their state in valuation.states.

  - type: expect_column_max_to_be_between
    description: The extract shows which stops are the end of a policy's cover.
    kwargs: {column: unsure_policy_end, max_value: 0}
    severity: warning
    meta:
      name: unsure_policy_end
      table: work/valuation_totals
      threshold: max_value
      detail: unsure_policy_end_rows
      advice: >-
        These stops may end the cover, or only the observation. Say which in data.stop_means. The table life_clocks
        lists those that were taken to end it.

  - type: expect_column_max_to_be_between
    description: The stops that end the cover do not look like the date of the extract.
    kwargs: {column: shared_policy_end, max_value: 0}
    severity: critical
    meta:
      name: shared_policy_end
      table: work/valuation_totals
      threshold: max_value
      detail: shared_policy_end_rows
      advice: >-
        Most lives in force stop on one day, and none later. Set data.stop_means to end_of_cover if their policies end
        then, or to end_of_observation if the extract does.

  - type: expect_column_max_to_be_between
    description: Every life whose value depends on its seniority has a date of subscription.
    kwargs: {column: no_subscription, max_value: 0}
    severity: warning
    meta:
      name: no_subscription
      table: work/valuation_totals
      threshold: max_value
      detail: no_subscription_rows
      advice: >-
        Seniority is counted from the life's first stay, so it may be too short. Fill in the dates, and name their
        column as the role subscribed.

  - type: expect_column_max_to_be_between
    description: No open stay starts again at duration 0 straight after another in the same state.
    kwargs: {column: restarted_stay, max_value: 0}
    severity: warning
    meta:
      name: restarted_stay
      table: work/valuation_totals
      threshold: max_value
      detail: restarted_stay_rows
      advice: >-
        They are valued as new stays. If a row carries on the one before it, give it the date on which the stay began,
        in the role entered.

  - type: expect_column_max_to_be_between
    description: The snapshots show when each open claim began.
    kwargs: {column: unknown_duration, max_value: 0}
    severity: warning
    meta:
      name: unknown_duration
      table: work/valuation_totals
      threshold: max_value
      detail: unknown_duration_rows
      advice: >-
        These claims are taken to have begun at their first snapshot, so their duration is too short. Give the date on
        which each began, in the role entered.

  - type: expect_column_max_to_be_between
    description: No claimant drops out of the snapshots before the valuation date.
    kwargs: {column: vanished_claims, max_value: 0}
    severity: warning
    meta:
      name: vanished_claims
      table: work/valuation_totals
      threshold: max_value
      detail: vanished_claims_rows
      advice: >-
        These claims are not in the reserve. Add their missing snapshots, or a last row with their new state or a code
        listed in ends.

  - type: expect_column_max_to_be_between
    description: No life is valued in claim because of a relapse after the valuation date.
    kwargs: {column: later_relapse, max_value: 0}
    severity: warning
    meta:
      name: later_relapse
      table: work/valuation_totals
      threshold: max_value
      detail: later_relapse_rows
      advice: >-
        These lives had recovered by then, but relapse_days joins their claims. To value them as they stood, end
        data.observed on the valuation date.

  - type: expect_column_max_to_be_between
    description: No term of a contract seems to be in the wrong unit.
    kwargs: {column: doubtful_terms, max_value: 0}
    severity: warning
    meta:
      name: doubtful_terms
      table: work/valuation_totals
      threshold: max_value
      detail: doubtful_terms_rows
      advice: >-
        The terms are valued as written. Give periods in months, such as 3 for 90 days, shares and multiples as
        fractions, such as 0.8, and an end_age in years of age.

  - type: expect_column_max_to_be_between
    description: The extract holds the earlier stays on which a life's value depends.
    kwargs: {column: missing_past, max_value: 0}
    severity: warning
    meta:
      name: missing_past
      table: work/valuation_totals
      threshold: max_value
      detail: missing_past_rows
      advice: >-
        The claim is taken to begin in the first stay given, with nothing drawn from the pool and no reduction before
        it. Add the earlier stays, or give pool.used or the reduced amounts.

  - type: expect_column_max_to_be_between
    description: A claimant who may recover has the same terms and amounts on the claim as on the policy.
    kwargs: {column: claim_terms, max_value: 0}
    severity: warning
    meta:
      name: claim_terms
      table: work/valuation_totals
      threshold: max_value
      detail: claim_terms_rows
      advice: >-
        The cover after recovery is valued on the claim's terms too. Put the term on the policies, or give claims on
        other terms a state of their own.

  - type: expect_column_max_to_be_between
    description: Claims are seen from the end of the deferred period that the basis takes for them.
    kwargs: {column: deferred_blend, max_value: 0.01}
    severity: warning
    meta:
      name: deferred_blend
      table: work/valuation_totals
      threshold: max_value
      share: true
      advice: >-
        Incidence misses the claims that ended before they would have been seen, which understates the future cover.
        List the column that tells the periods apart in segments.columns. With files of policies and claims, you may
        instead give each policy's period in a column of the policies, as data.claims.deferred_days.

  - type: expect_column_max_to_be_between
    description: Where claims are seen after a deferred period, incidence is measured on those claims.
    kwargs: {column: deferred_borrowed, max_value: 0}
    severity: warning
    meta:
      name: deferred_borrowed
      table: work/valuation_totals
      threshold: max_value
      advice: >-
        The reference or law is taken to count only the claims that outlast the period. If it counts them from their
        first day, the future cover is overstated. Multiply it by the chance of outlasting the period, in
        basis.adjustments.

  - type: expect_column_max_to_be_between
    description: Few claims change state inside their deferred period.
    kwargs: {column: moved_while_deferred, max_value: 0.05}
    severity: warning
    meta:
      name: moved_while_deferred
      table: work/valuation_totals
      threshold: max_value
      share: true
      advice: >-
        Future claims are taken to stay in their first state until the period ends. In the extract, begin such claims
        in the state that they have by then.
