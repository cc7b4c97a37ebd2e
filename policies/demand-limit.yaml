# Keep the mean import of each interval under a peak, as a demand charge measures it.
#
# The interval is that of the tariff's demand charge, or else the quarter-hour. Import that
# was not used early in an interval may be used later, so a short burst needs no battery power.
# It does not refill the battery: follow it with time-of-use, backup-reserve or lowest-cost.
params:
  peak: 50kW  # the maximum mean import of an interval
rules:
  - name: hold the interval's mean
    limit:
      site.grid_power:
        max: >-
          max(0W, abs(peak) + (abs(peak) - (site.interval_power ?? abs(peak)))
          * (site.interval_elapsed ?? 0%) / max(100% - (site.interval_elapsed ?? 0%), 1%))
