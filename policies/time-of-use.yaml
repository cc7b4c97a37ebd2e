# Fill the batteries in the cheap hours, and keep them from discharging until those end.
#
# Follow it with self-consumption, which spends the charge. For a second window, list it twice.
params:
  from: "22:00"                            # when the cheap hours begin, in site time
  to: "06:00"                              # when the cheap hours end
  power: 3kW                               # the charging power of each storage
  soc: {default: 90%, min: 0%, max: 100%}  # charge up to this state of charge
let:
  cheap: between(from, to) && not (site.on_generator ?? false)
rules:
  - name: save the charge for the dear hours
    when: cheap
    limit:
      site.dispatch_power:
        max: 0W

  # The gap of 2 % keeps a noisy reading from starting the charge again.
  - name: charge in the cheap hours
    each: storage
    when: cheap && battery.soc < min(soc, storage.max_soc) - 2%
    until: not cheap || battery.soc >= min(soc, storage.max_soc)
    set:
      inverter.dispatch_power: -abs(power)
