# Charge as much as it takes to keep export under a limit.
#
# It does not curtail PV: with the batteries full, export rises again.
params:
  limit: 0W  # the most to export
rules:
  - name: stay under the export limit
    limit:
      site.grid_power:
        min: -abs(limit)
