# Charge a battery that asks for it, from the grid if need be, until it is safely above empty.
#
# List it first, or under grid-operator-limit. A battery that has opened its relay, or
# gone to sleep, is brought back where it has commands for that, as Pylontech's have.
params:
  power: 2kW      # for each storage; the guard holds it to what the BMS allows
  until_soc: 15%  # once started, charge at least to here
let:
  asked: battery.force_charge
  recovered: battery.soc >= min(until_soc, storage.max_soc)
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
