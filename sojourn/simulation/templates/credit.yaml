# To study your own buyers, change the paths, the columns, the ratings and the dates.
kind: credit
format_version: 1
name: Simulated credit insurance book

data:
  actions:                        # one row per rating action; or `snapshots` (monthly), or `counts`
    path: ratings.csv             # relative to this file
    columns: {id: buyer, rating: grade}           # role: header; `date` and `sector` keep their own names
  macro:                          # one row per period
    path: economy.csv
    columns: {period: quarter, quarter: null}
  exposures:                      # the buyers to project; without it, those covered at the end of the window
    path: exposures.csv
    columns: {id: buyer, rating: grade, exposure: limit}
  observed: {from: 2016-01-01, to: 2024-12-31}

period: quarter

ratings:
  scale: [1, 2, 3, 4, 5]          # best first
  groups: {1: [1a, 1b], 2: [2a, 2b], 3: [3a, 3b], 4: [4a, 4b], 5: [5a, 5b]}
  protracted: P                   # late payment: the buyer can recover
  default: I                      # insolvency: final
  closure: C                      # cover cancelled or expired
  unrated: NR                     # censoring
  default_within: 12              # months after closure or withdrawal in which a default goes to the last rating

macro:                            # lags and cointegration are chosen by tests, unless `lags` and `rank` are given
  series:
    growth: {column: gdp, transform: log_change}
    unemployment: {}
    rate: {}

migration:
  factors:
    jobs_lost: {series: unemployment, change: 1, lag: 1}
  breaks:
    new_scoring: {from: 2022-01-01}
  models:                         # each is compared with the model without factors
    growth alone: {formula: growth}
    parallel: {formula: growth + jobs_lost + new_scoring}
    non-parallel: {formula: growth + jobs_lost + new_scoring, parallel: false}
  use: parallel                   # the one to project; without this, that of the lowest BIC
  rare: 20                        # a transition seen fewer times is held constant
  out_of_sample: 8                # the last quarters, each forecast from those before

projection:
  horizons: [1, 2, 4, 8, 12]      # quarters
  simulations: 10000
  loss_given_default: 0.45        # or a column of the exposures
  scenarios:
    growth shock: {down: growth}  # 2.58 standard deviations, with the other series following
    unemployment shock: {up: unemployment}
    recession: {path: {growth: [-2, -3, -2, -1]}}
    no closures: {closures: false}

standard_formula:                 # net amounts, for the credit and suretyship charge
  premium: 3000000
  claims_provision: 900000
