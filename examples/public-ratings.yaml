# Rating histories from Open Risk's transitionMatrix (Apache 2.0), with US series from FRED and the BLS as statsmodels
# ships them. The files are not in this repository. The histories' origin is not stated, so the link to the US economy
# only shows the method. Their actions are all dated May to December, which is why the step is a year.
kind: credit
name: Public rating histories

data:
  actions:
    path: ../../shared/data/credit/rating_data_raw.csv
    columns: {id: CustomerId, date: Date, rating: Rating}
  macro:
    path: ../../shared/data/credit/macrodata.csv
  observed: {from: 2000-01-01, to: 2005-12-31}

period: year

ratings:
  scale: [A, BBB, BB, B, CCC]
  groups: {A: [AAA, AA+, A+], BBB: [BBB+], BB: [BB+], B: [B+], CCC: [CCC+]}
  default: D
  unrated: NR

macro:
  series:
    growth: {column: realgdp, transform: log_change}
    unemp: {}
    tbilrate: {}

migration:
  models:
    growth: {formula: growth}
    growth, probit: {formula: growth, link: probit}
  use: growth
  rare: 5

projection:
  horizons: [1, 2, 3]
  scenarios:
    growth shock: {down: growth}
    unemployment shock: {up: unemp}
