# Keep export under a limit: first charge the batteries, and then curtail PV.
#
# Without PV under `curtail`, export rises again once the batteries are full.
params:
  limit: 0W  # the maximum export
rules:
  - name: stay under the export limit
    limit:
      site.grid_power:
        min: -abs(limit)
