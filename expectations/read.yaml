# Between the files and their stored copies.
name: read
expectations:
  - type: expect_column_max_to_be_between
    description: Every row read is stored.
    kwargs: {column: rows_lost, max_value: 0}
    severity: critical
    meta: {name: rows_lost, table: work/read_totals, threshold: max_value, fixed: true}
