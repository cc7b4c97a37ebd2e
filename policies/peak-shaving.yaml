# Discharge as much as it takes to keep import under a peak.
#
# It also limits any charging that the policies below it ask for. It does not
# refill the battery: follow it with self-consumption, time-of-use or backup-reserve.
params:
  peak: 50kW  # the maximum import
rules:
  - name: stay under the peak
    limit:
      site.grid_power:
        max: abs(peak)
