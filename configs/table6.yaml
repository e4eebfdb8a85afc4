# The paper's Table 6: EUROSTOXX50, held 12 weeks. Needs your own file: --data FILE.
# The paper's panel (49 assets, 729 weekly prices, 2002-04-22 to 2016-04-04) is not public.
# Give the index as a column of the file, or copy this preset and set `index`.
name: table6
paper_table: 6
datasets:
  - name: EUROSTOXX50
    path: EUROSTOXX50.csv
in_sample: 104
holding: 12
p: [5, 10, 15, 20]
gamma: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
risk: cvar
beta: 0.05
distance: pearson
solver:
  time_limit: 7200
