# Fill a battery that asks for a full charge, so that its BMS can balance the cells.
#
# The guard still stops at the storage's max_soc, so leave that at 100.
params:
  power: 2kW    # the least to charge each storage with, from the grid if need be
  from: "00:00" # when that may begin, in site time
  to: "24:00"   # and when it must end
let:
  # A battery that may not be filled would otherwise be kept from discharging for good.
  asked: battery.full_charge_request && storage.max_soc >= 100%
rules:
  # A limit and not a set, so that surplus PV may charge faster.
  - name: charge to balance the cells
    each: storage
    when: asked && between(from, to)
    limit:
      inverter.dispatch_power:
        max: -abs(power)

  - name: keep the charge until the cells are balanced
    each: storage
    when: asked
    limit:
      inverter.dispatch_power:
        max: 0W
