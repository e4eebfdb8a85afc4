# The paper's Table 2: EUROSTOXX50, held 52 weeks. Needs `lmps data fetch`.
# The file has daily prices of 49 assets and no dates. The dates below are inferred: with them, its
# index equals that of the R package qrmdata on 99.8% of the days that both have.
# With `--data FILE`, your own weekly file is read as it is, without these reading settings.
name: table2
paper_table: 2
datasets:
  - name: EUROSTOXX50
    path: EuroStoxx50.xls
    sha256: 399bd77efee05ce34447cd3b7d87f585d8eb58dc318d0267cd98eb10d0c2559a
    sheet: Assets
    index: Index
    first_date: 2001-05-22
    spacing: weekdays
    frequency: weekly
    week_end: monday
    start: 2002-04-22
    end: 2016-04-04
in_sample: 104
holding: 52
p: [5, 10, 15, 20]
gamma: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
risk: cvar
beta: 0.05
distance: pearson
solver:
  time_limit: 7200
