# A small real grid: 20 S&P 500 stocks and the index, from skfolio's wheel.
name: demo
datasets:
  - name: SP500-20
    path: skfolio:sp500
    index: SP500
    frequency: weekly
    start: 2010-01-01
in_sample: 104
holding: 52
p: [5, 10]
gamma: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
solver:
  time_limit: 7200
