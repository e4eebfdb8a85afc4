# The paper's Table 4: SP500, held 52 weeks. Needs `lmps data fetch`.
name: table4
paper_table: 4
datasets:
  - name: SP500
    path: SP500.mat
    rows: [23, 595]
in_sample: 104
holding: 52
p: [5, 10, 15, 20]
gamma: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
risk: cvar
beta: 0.05
distance: pearson
solver:
  time_limit: 7200
  threads: auto
