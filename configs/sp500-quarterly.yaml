# Table 4's market held for 12 weeks, which the paper left out. Needs `lmps data fetch`.
name: sp500-quarterly
datasets:
  - name: SP500
    path: SP500.mat
    rows: [23, 595]
in_sample: 104
holding: 12
p: [5, 10, 15, 20]
gamma: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
risk: cvar
beta: 0.05
distance: pearson
benchmarks: [random, lowest_risk, equal_weight]
solver:
  time_limit: 7200
  threads: auto
