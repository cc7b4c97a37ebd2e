# Stop export while the export price is negative, and stop PV while the import price is negative.
#
# It needs a `tariff`. The batteries take the surplus first; the rest needs PV under `curtail`.
# It does nothing while a price is unknown. List it above self-consumption or lowest-cost.
params:
  export_below: 0  # export nothing while the export price is under this
  import_below: 0  # stop PV while the import price is under this
  stop_pv: true    # with false, PV still covers the load at such an import price
let:
  on_grid: not (site.on_generator ?? false) && not (site.off_grid ?? false)
  paid_to_import: on_grid && stop_pv && ((price.import < import_below) ?? false)
rules:
  - name: export nothing at a negative price
    when: on_grid && ((price.export < export_below) ?? false)
    limit:
      site.grid_power:
        min: 0W

  - name: stop PV while import is paid for
    when: paid_to_import
    limit:
      site.production_limit:
        max: 0W

  # Otherwise the batteries would discharge in place of the PV.
  - name: keep the charge while import is paid for
    when: paid_to_import
    limit:
      site.dispatch_power:
        max: 0W
