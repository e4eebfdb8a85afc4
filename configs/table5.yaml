# The paper's Table 5: DJIA, held 12 weeks. Needs `lmps data fetch`.
name: table5
paper_table: 5
datasets:
  - name: DJIA
    path: DowJones.mat
    rows: [11, 1363]
in_sample: 104
holding: 12
p: [5, 10, 15, 20]
gamma: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
risk: cvar
beta: 0.05
distance: pearson
solver:
  time_limit: 7200
