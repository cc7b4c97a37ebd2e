# Charge a battery fully when it asks, or every few days, so that its BMS can balance the cells.
#
# The guard still stops at the storage's max_soc, so leave that at 100.
params:
  power: 2kW                                    # the minimum charging power of each storage, from the grid if necessary
  from: "00:00"                                 # the time of day from which it may charge
  to: "24:00"                                   # the time of day at which it stops charging
  every: {default: 0d, min: 0d}                 # also charge a battery that has not been full for this long, such as 14d; 0d turns this off
  full_soc: {default: 100%, min: 0%, max: 100%} # the state of charge that counts as full
  give_up: {default: 24h, min: 1s, max: 30d}    # stop trying after this long, and raise an alarm
  retry: {default: 3d, min: 0d}                 # the time to wait after giving up
let:
  # With a lower max_soc the battery never gets full, and would never discharge again.
  asked: battery.full_charge_request && storage.max_soc >= 100%
  due: every > 0d && storage.max_soc >= full_soc && since(battery.soc >= full_soc) >= every
  trying: running("keep the charge until the cells are balanced") || running("keep the charge until the battery is full")
  given_up: running("give up balancing")
  # A request that flickers does not begin a new attempt.
  attempt: since(given_up || since(trying) > give_up / 10)
rules:
  # time_on leaves out the time that the daemon was down.
  - name: give up balancing
    each: storage
    when: attempt >= give_up && time_on(trying, 2 * give_up) >= give_up
    min_on: retry
    alarm:
      name: balancing_failed
      message: A full charge did not end in time, so the battery is back in normal use

  - name: keep the charge until the cells are balanced
    each: storage
    when: asked && not given_up
    limit:
      inverter.dispatch_power:
        max: 0W

  - name: keep the charge until the battery is full
    each: storage
    when: due && not given_up
    limit:
      inverter.dispatch_power:
        max: 0W

  # A limit and not a set, so that surplus PV may charge faster.
  - name: charge to balance the cells
    each: storage
    when: trying && between(from, to)
    limit:
      inverter.dispatch_power:
        max: -abs(power)
