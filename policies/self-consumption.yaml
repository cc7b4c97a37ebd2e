# Charge from surplus PV and discharge to cover the load.
#
# It always applies, so list it last.
params:
  target: 0W  # the grid power to hold; a little above 0 avoids export, a little below avoids import
rules:
  - name: cover the load
    set:
      site.grid_power: target
