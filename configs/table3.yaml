# The paper's Table 3: FTSE100, held 52 weeks. Needs `lmps data fetch`.
name: table3
paper_table: 3
datasets:
  - name: FTSE100
    path: FTSE100.mat
    rows: [92, 716]
in_sample: 104
holding: 52
p: [5, 10, 15, 20]
gamma: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
risk: cvar
beta: 0.05
distance: pearson
solver:
  time_limit: 7200
