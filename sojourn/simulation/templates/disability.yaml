# To study your own extract, change the path, the columns and the dates.
format_version: 1
name: Simulated disability portfolio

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
  observed: {from: 2015-01-01, to: 2024-12-31}    # both days included

states:                           # a state that is only ever an exit, like dead, needs no entry
  active:
    to: [incapacity, invalidity, dead]
    clock: age
    unit: year
    breaks: {from: 20, to: 65, step: 1}
  incapacity:
    to: [active, invalidity, dead]
    clock: duration
    unit: month
    breaks: {from: 0, to: 36, step: 1}
    entry_ages: {from: 20, to: 65, step: 5}       # a table by age at entry and duration
  invalidity:
    to: [dead]
    clock: age
    unit: year
    breaks: {from: 20, to: 65, step: 1}

segments:
  columns: [sex]                  # each value gets its own tables

smoothing: {method: whittaker_poisson}            # its parameter is chosen by REML

contract:
  end_age: 62
  annuities:                      # due at each whole month of duration; the amount is a number or a column
    - {state: incapacity, amount: monthly_benefit, max_duration: 36}
    - {state: invalidity, amount: monthly_benefit}

valuation:
  date: 2024-12-31
  discount: 0.02                  # a year
