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
    breaks: [{from: 0, to: 6, step: 1}, {from: 6, to: 24, step: 3}, {from: 24, to: 96, step: 12}]
    entry_ages: {from: 65, to: 90, step: 5}
    closure: {to: 360}            # holds the last rate
  cancer: *dependent
  dementia: *dependent
  other: *dependent

segments:
  columns: [sex]                  # each value gets its own tables

smoothing: {method: whittaker_poisson}            # its parameter is chosen by REML
export_tables: [autonomous]       # as l(x), in exports/

contract:
  lump_sums:                      # one unit on entering dependency, with no premiums
    - {state: autonomous, to: [neurological, cancer, dementia, other], amount: 1}

valuation:
  date: 2024-12-31
  discount: 0.04                  # a year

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

bootstrap: {replicates: 1000}     # resamples the lives, then estimates, smooths and values again
