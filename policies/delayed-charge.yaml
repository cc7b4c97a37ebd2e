# Keep room in the batteries for the midday peak of PV, and export in the morning instead.
#
# List it below export-limit, which charges with the power that may not be exported, and above
# self-consumption. It does nothing if the forecast shows too little sun to fill the batteries.
params:
  soc: {default: 50%, min: 0%, max: 100%}  # the maximum state of charge in the morning
  from: "06:00"                            # when the morning begins, in site time
  to: "11:00"                              # when the morning ends
  full_by: "16:00"                         # the time at which the batteries should be full
let:
  room: site.capacity * (100% - soc) / 100
  # About half of a day's load falls in the hours of sun. Without a forecast, it assumes sun.
  sunny: ((forecast.pv_energy - forecast.load_energy / 2 >= room) ?? true) && not (site.on_generator ?? false)
  waiting: between(from, to) && sunny
  pace: site.capacity * (100% - site.soc) / 100 / max(time_until(full_by), 15min)
rules:
  - name: keep room for the midday peak
    when: waiting && site.soc >= soc
    until: not waiting || site.soc < soc - 2%
    limit:
      site.dispatch_power:
        min: 0W

  # At full power, the batteries would be full before the peak.
  - name: spread the charge over the peak
    when: between(from, full_by) && not between(from, to) && sunny && known(pace)
    limit:
      site.dispatch_power:
        min: -pace
