# To study your own extract, change the path, the columns and the dates.
format_version: 1
name: Simulated long-term care portfolio

data:
  episodes:                       # one row per stay in a state
    path: stays.csv               # relative to this file
    columns:                      # role: header
      id: policy
      birth: birth_date
      state: status
      start: start_date
      stop: end_date              # the first day out; blank while the stay is open
      to: next_status             # blank if the stay is censored
  observed: {from: 2012-01-01, to: 2024-12-31}    # both days included
  durations: anniversaries        # whole months and years of age and duration follow the calendar

states:
  autonomous:                     # four causes of dependency compete with death and lapse
    to: [neurological, cancer, dementia, other, dead, lapsed]
    clock: age
    unit: year
    breaks: [60, {from: 65, to: 90, step: 1}]     # one wide cell holds the few lives under 65
    closure: {to: 110, method: log_linear}        # carries each trend on to the end of life
  neurological: &dependent        # mortality in dependency, by cause, age at entry and duration
    to: [dead]
    clock: duration
    unit: month
    breaks: [{from: 0, to: 6, step: 1}, {from: 6, to: 24, step: 3}, {from: 24, to: 120, step: 12}]
    entry_ages: {from: 60, to: 105, step: 5}      # as old as today's lives may be when they become dependent
    closure: {to: 300, method: log_linear, fit_from: 36}
  cancer: *dependent
  dementia: *dependent
  other: *dependent

segments:
  columns: [sex]                  # each value gets its own tables

smoothing: {method: whittaker_poisson}            # its parameter is chosen by REML
export_tables: [autonomous]       # as l(x), in exports/

contract:
  annuities:                      # monthly in arrears, for life
    - {state: neurological, amount: monthly_benefit}
    - {state: cancer, amount: monthly_benefit}
    - {state: dementia, amount: monthly_benefit}
    - {state: other, amount: monthly_benefit}
  lump_sums:                      # to adapt the home, on entering dependency
    - {state: autonomous, to: [neurological, cancer, dementia, other], amount: 3000}
  premiums:                       # monthly in advance, and waived in dependency
    - {state: autonomous, amount: monthly_benefit, share: 0.07}
  expenses:
    - {share: 0.12, of: premiums}
    - {share: 0.03, of: benefits}

valuation:
  date: 2024-12-31
  discount: illustrative          # or an annual rate such as 0.02, or the path of a curve
  margin: 0.75                    # the level of the margin for adverse deviation

tariff:
  state: autonomous
  ages: {from: 60, to: 75, step: 5}

comparisons:
  methods:                        # other graduations, beside the study's
    autonomous:
      Gompertz-Makeham: {method: gompertz_makeham}
      LOESS: {method: loess}
  marginal:                       # each cause estimated alone, then ranked in this order
    autonomous:
      dependency first: [neurological, cancer, dementia, other, dead, lapsed]
      death in the middle: [neurological, other, dead, lapsed, dementia, cancer]
      death first: [dead, lapsed, dementia, other, cancer, neurological]

bootstrap: {replicates: 100}      # resamples the lives, then estimates, smooths and values again

solvency:                         # the Solvency II pack
  line: 29                        # SLT health
  transitions:                    # what each exit is, for the shocks
    autonomous: {neurological: inception, cancer: inception, dementia: inception, other: inception, dead: death, lapsed: lapse}
    neurological: {dead: death}
    cancer: {dead: death}
    dementia: {dead: death}
    other: {dead: death}
  orsa:
    repricing: [12, 60]           # months before premiums follow a shock
