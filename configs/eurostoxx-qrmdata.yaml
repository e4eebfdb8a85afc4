# The protocol of Tables 2 and 6 on a different panel, from the R package qrmdata.
# Export its EURSTX_const and EURSTOXX as CSV, with the dates first, into $LMPS_DATA.
name: eurostoxx-qrmdata
datasets:
  - name: EUROSTOXX50-qrmdata
    path: EURSTX_const.csv
    index: EURSTOXX.csv
    frequency: weekly
    start: 2002-04-22
    end: 2015-12-23 # the index's last day
    exclude:
      # late starts or long gaps
      - UL.PA
      - UNA.AS
      - VOW3.DE
      # jumps in the period that look like unadjusted splits
      - EI.PA
      - FRE.DE
      - IBE.MC
      - INGA.AS
      - ISP.MI
      - ITX.MC
      - SAF.PA
in_sample: 104
holding: [52, 12]
p: [5, 10, 15, 20]
gamma: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
risk: cvar
beta: 0.05
distance: pearson
solver:
  time_limit: 7200
