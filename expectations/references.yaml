# Checks how much the reference tables had to be repaired, and whether their files may have been misread.
name: references
expectations:
  - type: expect_column_values_to_be_between
    description: No reference table contradicts itself and needs a repair.
    kwargs: {column: repairs, max_value: 0}
    severity: warning
    meta:
      name: reference_repairs
      table: tables/references
      threshold: max_value
      of: tables
      identify: [reference, segment]
      advice: Its survivors rise, or a cause exceeds all exits. The table reference_repairs lists each cell and what was used.

  - type: expect_column_max_to_be_between
    description: Counts of exits fit within their continuance table (largest share lost at an entry age).
    kwargs: {column: lost, max_value: 0.05}
    severity: critical
    meta:
      name: reference_exits_lost
      table: tables/references
      threshold: max_value
      share: true
      advice: The two tables contradict each other, so this exit is understated. See reference_repairs, and check that they belong together.

  - type: expect_column_values_to_be_null
    description: The rates of each reference are of a plausible size.
    kwargs: {column: problem}
    severity: warning
    meta:
      name: reference_size
      table: work/reference_size
      fixed: true
      of: files
      identify: [reference, problem]
      advice: Rates in percent or per mille, or for another period, are many times too high. Check out_of and per.

  - type: expect_column_values_to_be_null
    description: No age or duration seems to be missing from a reference.
    kwargs: {column: problem}
    severity: warning
    meta:
      name: reference_gaps
      table: work/reference_gaps
      fixed: true
      of: files
      identify: [reference, problem]
      advice: A row holds until the next, so a missing one takes the figures of the row before it.

  - type: expect_column_values_to_be_null
    description: No reference has zeros that may only pad its rates.
    kwargs: {column: problem}
    severity: warning
    meta:
      name: reference_zeros
      table: work/reference_zeros
      fixed: true
      of: files
      identify: [reference, problem]
      advice: Nobody leaves where the rate is 0, and extend does not replace it.

  - type: expect_column_values_to_be_null
    description: The headers of each reference agree with its keys.
    kwargs: {column: problem}
    severity: warning
    meta:
      name: reference_headers
      table: work/reference_headers
      fixed: true
      of: files
      identify: [reference, problem]
      advice: The key is followed. Correct it, or rename the column if the key is right.
