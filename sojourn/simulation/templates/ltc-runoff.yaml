# A reinsurer's review of a long-term care treaty. To study your own claims, change the paths, the columns and the dates.
format_version: 1
name: Simulated long-term care treaty in run-off

data:
  episodes:                       # one row per claim
    path: claims.csv              # relative to this file
    state: dependent
    columns:                      # role: header
      id: claim
      birth: birth_date
      start: occurred
      reported: reported
      status: status
      stop: ended                 # the first day out; blank while the claim is open
      to: exit                    # blank at the end of the benefit period, which is censoring
  observed: {from: 2015-01-01, to: 2024-12-31}
  durations: anniversaries        # whole months and years of age and duration follow the calendar
  repairs:
    leave_out: [refused, cancelled, pending]      # these statuses are not experience

states:
  dependent:
    to: [dead, recovered]
    clock: duration
    unit: month
    breaks: {from: 0, to: 60, step: 1}

segments:
  columns: [sex]
  ages: [0, 20, 65, 75, 80, 85, 90, 120]          # seven bands of age at onset

contract:
  annuities:
    - {state: dependent, amount: monthly_benefit, max_duration: 60}

valuation:
  date: 2024-12-31
  discount: 0.02                  # a year
  margin: 0.75                    # the level of the margin for adverse deviation

bootstrap: {replicates: 200}      # estimation risk, for the margin

triangles:
  reports:                        # without a path: the claims above, by month of occurrence and of report
    layout: dates
    holds: counts
    step: month
    from: 2020-01-01

late_claims:
  triangle: reports
  pending: {statuses: pending, acceptance: 0.85}

reinsurance:
  view: reinsurer                 # or cedant, to report net figures
  treaties:
    quota share: {kind: quota_share, share: 0.25}

statement:
  path: account.csv               # the cedant's figures, at the reinsurer's share

solvency:                         # the Solvency II pack, for the reinsurer's share
  line: 35                        # accepted health reinsurance
  transitions:                    # what each exit is, for the shocks
    dependent: {dead: death, recovered: recovery}
