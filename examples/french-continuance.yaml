# A continuance table by age at entry and month from 560,725 French claims, tested against the BCAC's table of 2010.
# The files are from CASdatasets (C. Dutang, A. Charpentier) and are not part of Sojourn: see docs/references.md.
name: French temporary disability against the BCAC table

data:
  episodes:
    path: ../../shared/data/claims/freptftempdis.csv.gz
    state: incapacity
    columns: {entered: OccurDate, start: EntryDate, stop: ExitDate, to: JobComebackType, entry_age: AgeAtOccurrence}
    values: {to: {on-going: null}}
    last_day_counts: true
  observed: {from: 2005-01-01, to: 2008-12-31}    # earlier days are not exposure: claims that ended then are missing

states:
  incapacity:
    to: [recovered, disabled]
    clock: duration
    unit: month
    breaks: {from: 0, to: 36, step: 1}
    entry_ages: {from: 20, to: 66, step: 1}
    smoothing: {cliffs: [35]}     # benefits end at 36 months, so the last month stands alone

export_tables: [incapacity]       # exports/survivors_incapacity.csv is in the BCAC's layout

references:
  bcac: {path: ../../shared/data/tables/freT2Tdis10.csv}

backtest:
  references: {incapacity: bcac}  # all exits together, since the claims record no deaths
