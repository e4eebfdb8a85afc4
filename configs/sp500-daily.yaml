# The S&P 500 on daily data, with its members over time. Needs your own three files.
#
#   prices.csv      adjusted closes, also of the stocks that have left the index
#   index.csv       the index's level
#   membership.csv  a row per spell: ticker, start date, end date
#
# Run it in their folder, or give --data FOLDER/prices.csv.
name: sp500-daily
datasets:
  - name: SP500
    path: prices.csv
    index: index.csv
    membership: membership.csv
    frequency: daily
in_sample: 252 # days
holding: 63
p: [10, 20]
gamma: [0.25, 0.5, 0.75, 1.0]
benchmarks: [equal_weight]
drift: true
cost: 0.001
solver:
  time_limit: 60
  threads: auto
