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
  durations: anniversaries        # whole months and years of age and duration follow the calendar

states:                           # a state that is only ever an exit, like dead, needs no entry
  active:
    to: [incapacity, invalidity, dead]
    clock: age
    unit: year
    breaks: {from: 20, to: 65, step: 1}
    factors: job + calendar       # what else moves these rates; each life is valued on its own
  incapacity:
    to: [active, invalidity, dead]
    clock: duration
    unit: month
    breaks: [{from: 0, to: 36, step: 1}, {from: 36, to: 60, step: 3}]
    closure: {to: 120}            # a claim may outlast its benefit, and only then pass to invalidity
    entry_ages: {from: 20, to: 65, step: 5}       # a table by age at entry and duration
    factors: log(monthly_benefit)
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
  boundary: 12                    # renewed each year: premiums and cover stop 12 months after the valuation
  annuities:                      # due at each whole month of duration; the amount is a number or a column
    - {state: incapacity, amount: monthly_benefit, max_duration: 36}
    - {state: invalidity, amount: monthly_benefit}
  premiums:                       # monthly in advance, and waived in the other states
    - {state: active, amount: monthly_benefit, share: 0.19}
  expenses:
    - {share: 0.08, of: premiums}
    - {state: [incapacity, invalidity], amount: 240, every: year, inflation: 0.02}

valuation:
  date: 2024-12-31
  discount: illustrative          # or an annual rate such as 0.02, or the path of a curve
  margin: 0.75                    # the level of the margin for adverse deviation

tariff:
  state: active
  ages: {from: 25, to: 55, step: 5}

solvency:                         # the Solvency II pack
  line: 29                        # SLT health
  transitions:                    # what each exit is, for the shocks
    active: {incapacity: inception, invalidity: inception, dead: death}
    incapacity: {active: recovery, invalidity: inception, dead: death}
    invalidity: {dead: death}
  # Charges computed elsewhere. Without them no SCR is shown.
  # inputs: {market: 0, counterparty_default: 0, health_catastrophe: 0, operational: 0}
  orsa:
    stresses:
      - name: Recession
        transitions:
          - {state: active, to: incapacity, factor: 1.2}
          - {state: incapacity, to: active, factor: 0.85}
