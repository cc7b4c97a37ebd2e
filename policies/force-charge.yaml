# Charge a battery that asks for it, from the grid if necessary, until it is safely above empty.
#
# List it first, or under grid-operator-limit. A battery that has opened its relay, or
# gone to sleep, is switched on again if it has commands for that, as a Pylontech does.
params:
  power: 2kW                                     # the charging power of each storage, within the BMS's limit
  until_soc: {default: 15%, min: 0%, max: 100%}  # once started, charge at least to this state of charge
  top_up: true                                   # also charge a battery that drains without asking, back to min_soc
  drain: {default: 5%, min: 0%, max: 100%}       # top up at more than this below min_soc, or below half of min_soc
let:
  asked: battery.force_charge
  recovered: battery.soc >= min(until_soc, storage.max_soc)
  soc: battery.soc ?? 100%
  drained: soc < storage.min_soc && soc < max(storage.min_soc - drain, storage.min_soc / 2)
rules:
  - name: wake a flat battery
    each: storage
    when: asked && battery.asleep
    do: battery.wake
    every: 5s

  # A sleeping BMS ignores this command, so it waits for the rule above.
  - name: close the relay to charge
    each: storage
    when: asked && not battery.asleep
    do: battery.charge_command
    every: 30s

  - name: charge a flat battery
    each: storage
    when: asked
    until: recovered
    set:
      inverter.dispatch_power: -abs(power)

  # Standby losses continue at min_soc, and some BMSs never set force_charge.
  - name: top up a drained battery
    each: storage
    when: top_up && drained
    until: not top_up || battery.soc >= storage.min_soc
    set:
      inverter.dispatch_power: -abs(power)
