# A study of triangles alone. The counts are simulated. Run: sojourn run examples/triangle/study.yaml --out run
name: Simulated claim counts
triangles:
  reported:
    path: reported.csv
    layout: wide                  # a row per origin, a column per development
    holds: counts
    cumulative: true
    step: quarter
    tail: exponential
