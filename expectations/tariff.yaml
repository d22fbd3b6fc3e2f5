# Checks that the basis covers every age of the tariff, for the whole term.
name: tariff
expectations:
  - type: expect_column_values_to_be_null
    description: Every age of the tariff can be priced.
    kwargs: {column: problem}
    severity: critical
    meta:
      name: all_priced
      table: work/priced
      fixed: true
      of: ages
      identify: [segment, entry_age, problem]
      advice: Keep tariff.ages inside the table of its state.

  - type: expect_column_values_to_be_between
    description: No new life is likely to outlive the basis with benefits still to come.
    kwargs: {column: outside_basis, max_value: 0.0001}
    severity: critical
    meta:
      name: priced_outside_basis
      table: work/priced
      threshold: max_value
      of: ages
      identify: [segment, entry_age, outside_basis]
      advice: A level premium covers the whole term. Widen the breaks, or give a closure or an end_age.

  - type: expect_column_values_to_be_between
    description: Every age of the tariff is below the end age of the terms that are priced.
    kwargs: {column: months_of_cover, min_value: 0, strict_min: true}
    severity: warning
    meta:
      name: priced_before_end
      table: work/priced
      of: ages
      identify: [segment, product, entry_age]
      advice: These ages have no price. Keep tariff.ages below the end age.

  - type: expect_column_min_to_be_between
    description: The terms that the tariff prices are those of a fair share of the lives.
    kwargs: {column: held_by, min_value: 0.1}
    severity: warning
    meta:
      name: priced_terms_typical
      table: work/priced
      threshold: min_value
      share: true
      advice: The prices hold only for the terms that the tariff names. Make the column of those terms a segment or a product, or price a contract that gives them as numbers.

  - type: expect_column_values_to_be_between
    description: The base premium times the relativities is close to each life's exact premium.
    kwargs: {column: mean_gap, max_value: 0.02}
    severity: warning
    meta:
      name: relativities_multiply
      table: work/priced
      threshold: max_value
      share: true
      of: ages
      identify: [segment, product, entry_age]
      advice: The factors interact in the price. Make the strongest of them a segment, so that it has a tariff of its own.
